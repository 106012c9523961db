import io

import pandas as pd
import pytest
from support import refusal, sandeel, succeeds

from sandeel.experiments import import_data

HAUL = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year"
RECORDS = {
    "HH": f"{HAUL},Month,Day,HaulDur,StatRec,ShootLat,ShootLong,HaulVal,DataType\n"
    "HH,T,1,AA,S1,GOV,01,1,2015,2,3,30,41E8,56.2,-1.5,V,R\nHH,T,1,BB,S2,GOV,2,2,2015,2,4,30,37F6,54.1,6.5,V,R\n",
    "HL": f"{HAUL},SpecCode,SubFactor,LngtCode,LngtClass,HLNoAtLngt,Valid_Aphia\n"
    "HL,T,1,AA,S1,GOV,1,1,2015,171677,1,0,105,10,126751\nHL,T,1,BB,S2,GOV,2,2,2015,126751,2,1,13,20,126751\n",
    "CA": f"{HAUL},SpecCode,LngtCode,LngtClass,AgeRings,CANoAtLngt,IndWgt\n"
    "CA,T,1,AA,S1,GOV,-9,-9,2015,171677,0,105,1,1,3.2\nCA,T,1,BB,S2,GOV,2,2,2015,126751,1,13,2,1,6.4\n"
    "CA,T,1,BB,S2,GOV,2,2,2015,126751,1,13,99,1,9\nCA,T,1,BB,S2,GOV,2,2,2015,126751,1,13,-1,1,9\n",
}
NEW = {"RecordType": "RecordHeader", "Ship": "Platform", "SpecCode": "SpeciesCode", "HLNoAtLngt": "NumberAtLength"}


@pytest.fixture
def folder(tmp_path):
    """As R saves what the ICES package downloads, beside one exchange file."""
    (tmp_path / "flat").mkdir()
    for kind, text in RECORDS.items():
        pd.read_csv(io.StringIO(text), dtype={"StatRec": str}).rename(columns=NEW).to_csv(tmp_path / f"flat/{kind}.csv")
    (tmp_path / "exchange.csv").write_text("".join(RECORDS.values()))
    return tmp_path


def fish_of(folder, source, *options):
    succeeds("import", "datras", folder / source, folder / "made", *options)
    return pd.read_csv(folder / "made/fish.csv")[["age", "length_cm", "weight_g", "count"]].round(6).to_numpy().tolist()


@pytest.mark.parametrize("source", ["exchange.csv", "flat", "flat/HL.csv"])
@pytest.mark.parametrize("species", [171677, 126751])
def test_every_layout_and_either_code_gives_all_the_fish_at_their_midpoints(folder, source, species):
    assert fish_of(folder, source, "--species", species) == [[1, 10.75, 3.2, 10], [2, 13.5, 6.4, 40]]
    assert pd.read_csv(folder / "made/lengths.csv")["lat"].tolist() == [56.2, 54.1]


def test_one_bank_and_the_lengths_as_recorded(folder):
    assert fish_of(folder, "flat", "--species", 126751, "--rectangle", "41e8", "--lower-ends") == [[1, 10.5, 3.2, 10]]


def test_only_accepted_codes_are_offered(folder):
    assert "codes are 126751." in refusal("import", "datras", folder / "flat", folder / "made", "--species", 7)[0]


def test_columns_may_come_in_any_order_and_a_code_may_have_thousands_marks(folder):
    table = pd.read_csv(folder / "flat/CA.csv", index_col=0)
    table.assign(SpeciesCode=table["SpeciesCode"].map("{:,}".format)).iloc[:, ::-1].to_csv(folder / "flat/CA.csv")
    assert fish_of(folder, "flat", "--species", 126751) == [[1, 10.75, 3.2, 10], [2, 13.5, 6.4, 40]]


def test_a_file_that_is_passed_over_is_named(folder):
    (folder / "flat/CA.csv").write_text("Age,Length\n1,10\n")
    assert (
        "CA.csv: passed over"
        in sandeel("import", "datras", folder / "flat", folder / "made", "--species", 126751).stderr
    )


def test_invalid_rows_are_not_counted_and_a_plus_group_is_no_age(tmp_path):
    keys, haul = "RecordType,Survey,Quarter,Country,Ship,Gear,StNo,HaulNo,Year", "T,1,AA,S1,GOV,1,1,2015"
    lines = [f"{keys},Month,Day,HaulDur,HaulVal,DataType", f"HH,{haul},2,3,30,V,R"]
    lines += [f"{keys},SpecCode,SpecVal,SubFactor,LngtCode,LngtClass,HLNoAtLngt"]
    lines += [f"HL,{haul},7,{valid},1,1,{cm},{count}" for valid, cm, count in ((1, 10, 30), (1, 20, 4), (0, 10, 500))]
    lines += [f"{keys},SpecCode,LngtCode,LngtClass,PlusGr,AgeRings,CANoAtLngt,IndWgt"]
    lines += [f"CA,{haul},7,1,10,-9,1,40,3", f"CA,{haul},7,1,20,+,5,40,25"]
    (tmp_path / "exchange.csv").write_text("\n".join(lines))
    made = import_data("datras", tmp_path / "exchange.csv", tmp_path / "made", species=7)
    assert pd.read_csv(made / "lengths.csv")["count"].sum() == 34
    assert pd.read_csv(made / "fish.csv").groupby("age")["count"].sum().to_dict() == pytest.approx({1: 30}, rel=0.01)
