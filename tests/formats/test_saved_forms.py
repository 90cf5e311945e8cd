"""Files as people save them: encodings, line ends, compression and names."""

import bz2
import gzip
import itertools
import lzma
import tarfile
import unicodedata
import zlib

import pytest

from dlns_async import InputError, load, save
from formats.samples import CASES, SAMPLES, WCSP, XCSP, content
from support import brute_force

CFN = '{"problem": {"name": "p", "mustbe": "<9"}, "variables": {"x": 2}, "functions": {}}'
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 LE, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-16 BE, no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines around": lambda text: f"\n\n{text}\n\n".encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
}
each_sample = pytest.mark.parametrize("name", SAMPLES)


@each_sample
@pytest.mark.parametrize("form", FORMS)
def test_same_problem_with_or_without_a_telling_extension(file, name, form):
    clean = content(load(file(name, SAMPLES[name])))
    for saved_as in (name.upper(), "problem.txt"):
        assert content(load(file(saved_as, FORMS[form](SAMPLES[name])))) == clean


@each_sample
def test_a_code_page_must_be_named(file, refusal, name):
    legacy = SAMPLES[name].encode("cp1252")
    assert "--encoding" in refusal(name, legacy)
    named = load(file(name, legacy), encoding="cp1252")
    assert content(named) == content(load(file(name, SAMPLES[name])))


@pytest.mark.parametrize(("declared", "actual"), [("ISO-8859-1", "latin-1"), ("UTF-16", "utf-8")])
def test_xml_may_declare_its_encoding(file, declared, actual):
    text = f'<?xml version="1.0" encoding="{declared}"?>\n{XCSP}'
    assert load(file("p.xml", text.encode(actual))).name == "café"


def test_lzma_is_read_and_written(tmp_path):
    problem = load(CASES / "packed.xml.lzma")
    assert brute_force(problem) == 4
    save(problem, path := tmp_path / "p.yaml.lzma")
    assert b"objective" in lzma.decompress(path.read_bytes(), lzma.FORMAT_ALONE)
    assert content(load(path)) == content(problem)


def test_the_format_option_overrides_the_extension(file):
    assert len(load(file("p.yaml", WCSP), format="wcsp").variables) == 3


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b" \n", "empty"),
        (b"PK\x03\x04\0\0", "a zip archive"),
        (b"a,b\n1,2\n", "--format"),
        (gzip.compress(WCSP.encode())[:-9], "damaged or cut"),
        (lzma.compress(WCSP.encode())[:-9], "damaged or cut"),
        (lzma.compress(WCSP.encode(), lzma.FORMAT_ALONE)[:-9], "damaged or cut"),
        (b"\x28\xb5\x2f\xfd\x04\x58", "compressed with Zstandard"),
        (gzip.compress(tarfile.TarInfo("p.wcsp").tobuf()), "a tar archive"),
        (gzip.compress(lzma.compress(WCSP.encode())), "compressed twice"),
        (zlib.compress(XCSP.encode()), "not text, and may be compressed"),
    ],
    ids=itertools.count(),
)
def test_what_is_no_problem_file(refusal, data, cause):
    assert cause in refusal("download", data)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.cfn", CFN, "CFN"),
        ("p.json", CFN, "CFN"),
        ("p.json", '{"edges": [[1, 2]]}', "none of the formats"),
        ("p.json", '{"variables": {"a": {"domain": [0]}}}', "none of the formats"),
        ("p.json", '[{"a": 1}]', "none of the formats"),
        ("p.yaml", "name: checks\njobs: {test: {}}", "none of the formats"),
        ("p.uai", "MARKOV 2 2 2 1 2 0 1 4 1 2 3 4", "UAI"),
        ("p.wcsp", "MARKOV\n2\n2 2\n1\n2 0 1\n4\n1 2 3 4", "UAI"),
        ("p.WCNF.gz", "h 1 2 0\n3 -1 0", "WCNF"),
        ("p.txt", "c made by: hand\np wcnf 2 2 9\n9 1 2 0\n3 -1 0", "WCNF"),
        ("p.qpbo", "2 2\n1 1 3\n1 2 -4", "QPBO"),
        ("p.yaml", "events: [{id: w, delay: 1}]", "scenario of a pyDCOP problem, but no problem"),
    ],
)
def test_another_format_is_named(refusal, name, text, cause):
    message = refusal(name, text)
    assert cause in message and "cut" not in message.partition(name)[2]


def test_a_pydcop_problem_may_be_json(file):
    text = '{"objective": "max", "variables": {"a": {"domain": [0, 1]}}}'
    assert load(file("p.json", text)).variables["a"].domain == (0, 1)


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot read the file"):
            load(path)
