"""Tables, gradient lists and the config, as people save them."""

import numpy as np
import openpyxl
import pytest

import palma_core as pc
from palma_core.config import load_config

B = np.array([1.5e8, 1e9, 2.5e9, 4e9, 8e9])
ROWS = [[b, round(np.exp(-b * 3e-10), 5), round(np.exp(-b * 6e-10), 5)] for b in B.tolist()]
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
CLEAN = "b (s/m2),1.25,7.5\n" + BODY
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "decays.csv").write_bytes(text.encode(encoding))
    return pc.read(tmp_path / "decays.csv", **options)


def assert_is_the_table(read):
    np.testing.assert_allclose(read["b"], B)
    np.testing.assert_array_equal(read["ppm"], [1.25, 7.5])
    np.testing.assert_array_equal(read["spectra"], np.array(ROWS)[:, 1:])


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=;\nDécroissance à 25 °C;;\n\n" + CLEAN.replace(",", ";").replace("\n", ";\n;;\n"),
        '"B [S/M²]","1.25 ppm","7.5 PPM"\n' + BODY + "End of data\n",
        "b,1.25,7.5\ns m-2,,\n" + BODY,
        ",b (s/m2),1.25,7.5\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split())),
        "7.5,1.25,b-value / s/mm2\n" + "".join(f"{z},{y},{b / 1e6}\n" for b, y, z in ROWS),
    ],
    ids=[
        "crlf",
        "decimal commas",
        "tabs",
        "spaces",
        "title",
        "case",
        "unit row",
        "index",
        "reordered",
    ],
)
def test_a_table_saved_another_way(tmp_path, text, encoding):
    assert_is_the_table(table(tmp_path, text, encoding))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    for row in (["My sample"], [], [None, "b (s/m2)", 1.25, 7.5], *([None, *row] for row in ROWS)):
        sheet.append(row)
    book.save(tmp_path / "decays.XLSX")
    assert_is_the_table(pc.read(tmp_path / "decays.XLSX"))


def test_gradients_with_timings_and_named_peaks(tmp_path, palma):
    b = (2.6752219e8 * np.arange(1, 9) * 0.05 * 2e-3) ** 2 * (0.1 - 2e-3 / 3)
    text = "G (G/cm),methyl,B\n" + "".join(
        f"{5 * n + 5},{np.exp(-x * 5e-10)},{np.exp(-x * 2e-10)}\n" for n, x in enumerate(b)
    )
    with pytest.raises(pc.InputError, match="--family"):
        table(tmp_path, text)
    np.testing.assert_allclose(
        table(tmp_path, "family: monopolar\nδ = 2 ms\nΔ = 100 ms\n" + text)["b"], b
    )
    regions = palma.done("run", tmp_path / "decays.csv")["regions"]
    assert {r["name"]: round(r["D"] * 1e10, 3) for r in regions} == {"methyl": 5, "B": 2}


def test_an_unstated_unit_is_asked_for(data, palma):
    water = data / "tables/water_no_header.csv"
    assert "--b-unit" in palma.json("run", water)[0]["error"]
    assert palma.done("run", water, "--b-unit", "1e9 s/m2")["regions"][0]["D"] == pytest.approx(
        2.92e-9, rel=0.02, abs=0
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("0.74082", "n/a"), "line 3, column 2 holds 'n/a'"),
        (CLEAN.replace("0.74082", ""), "line 3, column 2 is empty"),
        (CLEAN[:-9], "line 6, column 3 is empty"),
        (CLEAN.replace("7.5", "1.25", 1), "two columns"),
        (CLEAN.replace("7.5", "#REF!", 1), "but also '#REF!'"),
        (CLEAN.replace("s/m2", "furlongs"), "--b-unit"),
        ("b (s/mm2)\tx\n1,000\t900\n2,000\t500\n3,000\t300\n", "thousands"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place(tmp_path, text, cause):
    with pytest.raises(pc.InputError, match=cause):
        table(tmp_path, text)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_gradient_list_saved_another_way(mixture, encoding):
    expected, values = pc.read(mixture)["b"], (mixture / "difflist").read_text().split()
    lines = [
        "Gradients für Probe 3",
        "G (mT/m)",
        "",
        *(f"{float(g) * 10:.3f};".replace(".", ",") for g in values),
    ]
    (mixture / "difflist").write_bytes("\r\n".join(lines).encode(encoding))
    np.testing.assert_allclose(pc.read(mixture)["b"], expected)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_config_saved_another_way(tmp_path, encoding):
    text = '# Réglages\r\n[Inversion]\r\nMethod = "PALMA"\r\nlam = 0,02\r\n'
    text += '[REGIONS]\r\n"Éther" = [3.6, 3.2]\r\n'
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert (config.inversion.options, config.regions) == ({"lam": 0.02}, {"Éther": (3.2, 3.6)})
