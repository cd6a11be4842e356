"""A subscriber that needs only pyzmq and numpy: python subscribe_pyzmq.py [ENDPOINT]"""

import json
import sys

import numpy as np
import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.subscribe("block")
socket.subscribe("end")
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5556")

expected_seq = None
while True:
    topic, header_json, *arrays = socket.recv_multipart()
    header = json.loads(header_json)
    if header["version"] > 1:
        sys.exit(f"The receiver sends format {header['version']}; this script reads format 1.")
    if topic == b"end":
        print(f"The run ended after {header['symbols']} symbols.")
        break

    seq = header["seq"]
    if expected_seq is not None and seq < expected_seq:
        print(f"block {seq}: the receiver restarted")
    elif expected_seq is not None and seq > expected_seq:
        print(f"block {seq}: {seq - expected_seq} blocks were lost before this one")
    expected_seq = seq + 1

    if header["locked"]:
        symbols, soft = (np.frombuffer(array, "<c8") for array in arrays)
        distance = np.sqrt(np.mean(abs(soft - symbols) ** 2))
        print(f"block {seq}: {len(symbols)} symbols, {distance:.3f} RMS from their points")
