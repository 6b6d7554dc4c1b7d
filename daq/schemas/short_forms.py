"""The schema of a key whose validator takes other forms than its type says. The key itself lists them."""

from daq.schemas import scalars
from daq.schemas.scalars import POSITIVE, Schema, any_case, either, pattern, words
from drivers.marks import Form, Written

_NO_TERMS = "Give terms such as {reading: 40 ppm, range: 7 ppm}, or the word none."
_ON_OR_OFF = "Write true, false, or files such as {ca: ca.pem}."
_FORMS: dict[Form, Schema] = {
    Form.TEXT: scalars.TEXT,
    Form.POSITIVE: POSITIVE,
    Form.TIME: POSITIVE | {"type": "string"},
    Form.BYTES: POSITIVE
    | pattern(r"\+?[0-9.][0-9.eE+−-]*\s*(?:(?:[kMGT]|[KMGT]i)?B)?", "Write a size like 100 MB."),
    Form.COUNT: scalars.REAL | {"type": ["integer", "string"]},
    Form.DATE: scalars.DATE,
    Form.BOOLEAN: {"type": "boolean"},
    Form.ON_OR_OFF: {"type": ["boolean", "string"]}
    | pattern(any_case("true", "false", "yes", "no", "on", "off"), _ON_OR_OFF),
    Form.ADDRESS: {"type": ["integer", "string"]}
    | pattern("0x[0-9A-Fa-f]{1,2}|[0-9]{1,3}", "Write an address like 0x2F."),
    Form.NO_TERMS: {"type": "string"} | pattern(any_case("none"), _NO_TERMS),
}


def as_written(written: Written, annotated: Schema) -> Schema:
    """Takes the form of a key's type, less None, and gives the form in which the key is written."""
    forms = [words(each) if isinstance(each, str) else _FORMS[each] for each in written.forms]
    if written.within:
        forms[0] = forms[0] | {"minimum": written.within[0], "maximum": written.within[1]}
    return either(*forms) if written.replaces_type else either(annotated, *forms)
