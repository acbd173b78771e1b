"""The plain spelling of a key."""
from __future__ import annotations

import re
import unicodedata

_VANISHING_RANGES = """
300-36F 483-489 591-5BD 5BF 5C1-5C2 5C4-5C5 5C7 610-61A 64B-65F 670 1161-1175 11A8-11C2
1AB0-1ABE 1DC0-1DFF 20D0-20F0 3099-309A FE00-FE0F FE20-FE2F
"""
_LETTERS = """
ÆAE æae ÐD ðd ØO øo ÞTH þth ßss ẞSS ĐD đd ĦH ħh ıi ĲIJ ĳij ĸk ĿL ŀl ŁL łl ŊN ŋn ŒOE œoe ŦT ŧt ſs
ƀb ɃB ƁB ɓb ƉD ɖd ƊD ɗd ƏE əe ƐE ɛe ƑF ƒf ƗI ɨi ƘK ƙk ƝN ɲn ƆO ɔo ɄU ʉu ƳY ƴy ƵZ ƶz
ǄDZ ǅDz ǆdz ǇLJ ǈLj ǉlj ǊNJ ǋNj ǌnj ǤG ǥg ǱDZ ǲDz ǳdz ȷj ﬀff ﬁfi ﬂfl ﬃffi ﬄffl ﬅst ﬆst
"""
VANISHING = {chr(code) for first, last in re.findall(r"(\w+)(?:-(\w+))?", _VANISHING_RANGES)
             for code in range(int(first, 16), int(last or first, 16) + 1)}
_SPELLED = {word[0]: word[1:] for word in _LETTERS.split()}
_KANA_OR_HANGUL = re.compile("[\u3041-\u30FF\uAC00-\uD7A3]")


def characters_of(text: bytes) -> str:
    """Each invalid byte becomes U+DCFF, which bytes_of() writes as 0xFF."""
    return re.sub("[\uDC80-\uDCFF]", "\uDCFF", text.decode(errors="surrogateescape"))


def bytes_of(characters: str) -> bytes:
    return characters.encode(errors="surrogateescape")


def plain_spelling(key: bytes) -> bytes:
    plain = ""
    for character in characters_of(key):
        is_folded = character < "\U00010000"
        for part in unicodedata.normalize("NFD", character) if is_folded else character:
            joined = unicodedata.normalize("NFC", plain[-1:] + part)
            if part not in VANISHING:
                plain += _SPELLED.get(part, part)
            elif _KANA_OR_HANGUL.fullmatch(joined):
                plain = plain[:-1] + joined
    return bytes_of(plain)
