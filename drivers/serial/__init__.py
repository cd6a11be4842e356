"""What can be on a serial port: a SCPI scope, or an ADC board that sends frames."""
