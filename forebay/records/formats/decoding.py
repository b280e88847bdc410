"""Any text file's bytes, as UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re
import string
import unicodedata

from forebay.records.log import Log, setting

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_PLAIN = {"\ufeff": "", "\u200b": "", "\u200e": "", "\u200f": "", "\u2212": "-"}
_PLAIN |= dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
_PLAIN |= {chr(0xFEE0 + ord(letter)): letter for letter in f"{string.digits}{string.ascii_letters}.-<()"}
_UNUSUAL = re.compile(f"[{''.join(_PLAIN)}]")
_SAMPLE = 1 << 16


def plain(text: str) -> str:
    """Typographic spaces, signs and digits as their ASCII twins, and accents in one form."""
    return text if text.isascii() else unicodedata.normalize("NFC", _UNUSUAL.sub(lambda found: _PLAIN[found[0]], text))


def decode(content: bytes, encoding: str | None, log: Log) -> bytes:
    encoding = _marked(content) or encoding
    content = content.removeprefix(codecs.BOM_UTF8)
    if encoding or not content.isascii():
        content = plain(_text(content, encoding, log)).encode(errors="replace")
    head = content[:_SAMPLE]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", head)) > max(2, len(head) / 100) or head.startswith(b"%PDF"):
        raise log.error("it is not text or a workbook. Export the records as CSV, Excel, XML or JSON.")
    if b"\0" in content:
        # A logger that loses power leaves a run of NULs; closing it up could join two halves into a wrong number.
        content = re.sub(rb"(?<=[\d.])\0+(?=[\d.])", b"?", content).replace(b"\0", b"")
    if b"\r" in content:
        if b"\r\r\n" in content:
            # Windows adds a return to line ends that already had one.
            content = re.sub(rb"(?<!\r)\r++\n", b"\n", content)
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if content.startswith(b"```"):
        content = content[content.find(b"\n") :].rstrip().removesuffix(b"```")
    return content.removesuffix(b"\x1a")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = content[:1000:2], content[1:1000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 4 * odd.count(0) else None


def _text(content: bytes, encoding: str | None, log: Log) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            log.remark(f"some bytes are not {encoding}; they were read as \ufffd.")
            return content.decode(encoding, "replace")
    declared = re.match(rb"<\?xml[^>]{0,60}encoding=.(iso-8859-(?:[1-9]|15)|windows-125[0-8])['\"]", content, re.I)
    if declared:
        return content.decode(declared[1].decode(), "replace")
    sample = b"\n".join(line for line in content[: 16 * _SAMPLE].splitlines() if not line.isascii())[:_SAMPLE]
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", as_utf8)) >= 3 * as_utf8.count("\ufffd") > 0:
        log.remark("it is UTF-8 but for a few bytes, which were read as cp1252.")
        text = content.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda at: bytes([ord(at[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    encoding = _code_page(sample)
    log.remark(f"it is not UTF-8 and was read as {encoding}. If names look wrong, set {setting('encoding')}.")
    return content.decode(encoding, "replace")


def _code_page(sample: bytes) -> str:
    # Western text has an accent here and there. Only other scripts give a detector enough to go on.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
