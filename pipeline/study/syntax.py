"""TOML as it comes from Notepad, Word or an e-mail."""

import codecs
import locale
import re
import tomllib
from typing import Any

from pipeline.encoding import find_encoding
from pipeline.numerals import is_number
from pipeline.study.messages import backslash_advice
from windcore.errors import InputError

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„«»", '"')
    | dict.fromkeys("\xa0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\x1a\0")
)
_SETTING = re.compile(r"(?P<key>\s*[\w.\- ]+?\s*=\s*)(?P<value>[^#]*?)(?P<rest>\s*(#.*)?)")
_MOST_REPAIRS = 2000


def parse_toml(data: bytes, file: str) -> dict[str, Any]:
    """The keys of a study file. A line that TOML refuses is mended where it can mean only one thing."""
    encoding, certain = find_encoding(data)
    text = data.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0") or text.startswith(("PK\x03", "{\\rtf")):
        raise InputError(
            f"{file} is not a plain text file. Give a study file, as `windcore init` writes one."
        )
    western = encoding == "cp1252" and not re.search(r"[^\x00-\x7f]{3}", text)
    if not (certain or western or encoding == codecs.lookup(locale.getencoding()).name != "utf-8"):
        raise InputError(f"The encoding of {file} cannot be told. Save it again as UTF-8.")
    typed = re.split(r"\r*\n|\r", text)
    lines = list(typed)
    for _ in range(_MOST_REPAIRS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            break
        except ValueError as error:
            place = re.search(r"at line (\d+)", str(error))
            at = min(int(place[1]), len(lines)) - 1 if place else _unfinished(lines)
            mended = _mend(lines[at])
            if mended == lines[at]:
                advice = _advice(lines[at], str(error))
                raise InputError(f"{file}, line {at + 1}: {typed[at].strip()[:200]}\n{advice}") from None
            lines[at] = mended
    raise InputError(f"{file} is not a study file. `windcore init` writes one to start from.")


def _unfinished(lines: list[str]) -> int:
    """The line that opens a list or a text which runs to the end of the file."""
    for at, line in enumerate(lines):
        code = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
        if code.count("[") > code.count("]") or "'" in code or '"' in code:
            return at
    return len(lines) - 1


def _mend(line: str) -> str:
    """The line with one kind of slip put right, or unchanged."""
    if (plain := line.translate(_TYPOGRAPHY)) != line:
        return plain
    if '"' not in line and (plain := re.sub(r"(?<!\w)[‘‚]|[’‘](?!\w)", "'", line)) != line:
        return plain
    if "{" in line and (plain := re.sub(r"(=\s*)(\d+,\d+)(?=\s*[,}])", r'\1"\2"', line)) != line:
        return plain
    if setting := _SETTING.fullmatch(line):
        value = setting["value"]
        if value.lower() in ("true", "false"):
            return setting["key"] + value.lower() + setting["rest"]
        if is_number(value):
            return f'{setting["key"]}"{value}"{setting["rest"]}'
    return line


def _advice(line: str, error: str) -> str:
    setting = _SETTING.fullmatch(line)
    value = setting["value"] if setting else line.strip()
    if "\\" in value:
        path = re.sub(r"(?<=[^\\\"])\\\\", r"\\", value).replace("\\", "/")
        fixed = path if '"' in path else f'"{path}"'
        advice = backslash_advice("").removesuffix('""')
        return f"{advice[0].upper()}{advice[1:]}{setting['key'].lstrip() if setting else ''}{fixed}"
    if "overwrite" in error or "twice" in error:
        return "This is given twice. Keep one, and put all the keys of a section under one heading."
    if setting and not value:
        return "The value is missing. Give one, or remove the line."
    if setting and re.fullmatch(r"[$€£]?\s*[\d.,]+\s*(%|[$€£]|[A-Za-z/]+)?", value):
        return "Give a plain number such as 0.9 or 1500, with no unit or sign beside it."
    if setting and " " in setting["key"].strip(" =\t"):
        return f"A key has no spaces: {'_'.join(setting['key'].strip(' =').split())} = {value}"
    if setting and not re.search(r"[\"'\[\]{}]", value):
        return f'Put text in quotation marks: {setting["key"].lstrip()}"{value}"'
    return (
        f"This is not valid TOML ({error.partition(' (at')[0]}). A line holds a [section], a key = value or "
        "a # comment, and every quotation mark and bracket must be closed."
    )
