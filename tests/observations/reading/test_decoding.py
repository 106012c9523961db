"""Short files, in which a few characters are all the evidence."""

import pytest

from sandeel.observations.reading.decoding import decode


@pytest.mark.parametrize("form", ["name,value\nasymptote,15.5\nrate,0.35\nage_at_zero,{}\n", "{}\n1\n"])
@pytest.mark.parametrize(
    ("cell", "encoding"),
    [
        *((cell, "utf-8") for cell in ("−0.25", "‰", "–", "€", "℃", "Łeba")),
        *((cell, "cp1252") for cell in ("°C", "‰", "±", "€", "Ærø")),
        ("−0.25", "utf-16"),
    ],
)
def test_text_comes_back_as_it_was_saved(form, cell, encoding):
    text = form.format(cell)
    assert decode(text.encode(encoding), "values.csv", []) == text
