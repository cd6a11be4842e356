"""Tell a file's format by its content, and hand it to the right reader."""

import zipfile
from collections.abc import Callable

from drivers.files import npy, raw, wav, waveforms
from drivers.files.capture import Capture, OpenFile
from drivers.files.sigmf import reader as sigmf
from drivers.files.sigmf.metadata import META_SUFFIX

Reader = Callable[[OpenFile], Capture]


def identify(file: OpenFile) -> tuple[str, Reader]:
    """The format's name, for messages, and its reader."""
    head = file.bytes_at(0, min(file.size_bytes, 4096))
    file.stream.seek(0)
    if file.path.suffix == META_SUFFIX:
        return "SigMF", sigmf.read_recording
    if head[257:262] == b"ustar" or ".sigmf" in file.path.suffixes[-2:-1]:
        return "a SigMF archive", sigmf.read_tar_archive
    if head.startswith(b"PK\x03\x04"):
        return "NPZ or a SigMF archive", _read_zip
    if head.startswith(b"\x93NUMPY"):
        return "NPY", npy.read_npy
    if wav.is_wav(head):
        return "WAV", wav.read_wav
    if head.startswith(b"{TYPE:"):
        return "an R&S waveform", waveforms.read_wv
    return "raw samples", raw.read_raw


def _read_zip(file: OpenFile) -> Capture:
    archive = file.resources.enter_context(zipfile.ZipFile(file.stream))
    if any(name.endswith(".npy") for name in archive.namelist()):
        return npy.read_npz(archive, file.options.variable)
    return sigmf.read_zip_archive(archive)
