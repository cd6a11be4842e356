"""Samples in and out of the world: scopes, serial ports, streams, files, a simulated bench."""
