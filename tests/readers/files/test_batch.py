import zipfile

import pytest

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError, ReadError
from odsup_ge.readers.files import ReadOptions, read_batch, reading_warnings
from odsup_ge.readers.locations import natural_key


def test_files_of_any_format_are_joined_in_the_order_given(table, write, same):
    european = table[20:40].iloc[:, ::-1].rename(columns=str.upper)
    files = [
        write(table[:20].to_csv(index=False), "z.csv"),
        write(european.to_csv(index=False, sep=";", decimal=","), "y.csv"),
        write(table[:0].to_csv(index=False), "x.csv"),
        write(table[40:].astype({"city": "category"}).to_parquet(), "w.parquet"),
    ]
    same(read_batch(files), table)


def test_one_file_settles_day_and_month_for_another(write):
    files = [write("t\n01/02/2024\n02/01/2024\n", "a.csv"), write("t\n13/02/2024\n", "b.csv")]
    assert read_batch(files, Options.of(order_by="t"))["t"].dt.month.tolist() == [2, 1, 2]


def test_a_folder_is_read_in_natural_order_with_its_partitions(table, write, tmp_path, same):
    write(table[:30].to_parquet(), "day=2/part-0.parquet")
    write(table[30:].to_parquet(), "day=10/part-0.parquet")
    for clutter in ("_SUCCESS", "day=2/.part-0.parquet.crc", "README.md"):
        write("x", clutter)
    frame = read_batch([tmp_path])
    same(frame, table.assign(day=[2] * 30 + [10] * 30))
    assert "README.md" in reading_warnings(frame)[0]
    assert read_batch([tmp_path], Options.of(columns="day"))["day"].sum() == 360


def test_any_object_like_a_path_will_do(table, tmp_path, same):
    with zipfile.ZipFile(tmp_path / "store.zip", "w") as store:
        store.writestr("folder/a.parquet", table.to_parquet())
    same(read_batch([zipfile.Path(tmp_path / "store.zip", "folder/")]), table)


def test_columns_that_differ_matter_only_if_they_are_tested(write):
    files = [write("x,y\n1,2\n", "a.csv"), write("x,z\n3,4\n", "b.csv")]
    with pytest.raises(ReadError, match=r"b\.csv.*differ.*lacks 'y' and adds 'z'"):
        read_batch(files)
    assert read_batch(files, Options.of(columns="x"))["x"].tolist() == [1, 3]


def test_a_column_of_two_types_names_both_files(table, write):
    files = [write("paid\nmaybe\n", "a.csv"), write(table.to_parquet(), "b.parquet")]
    with pytest.raises(ReadError, match=r"'paid' holds text in .*a\.csv but .*b\.parquet"):
        read_batch(files, Options.of(columns="paid"))


def test_a_fault_in_an_untested_column_has_no_effect(write):
    path = write(b"x;unclear;twice;twice\n1;1.234;\xff;a\n2;950;a;a\n")
    assert read_batch([path], Options.of(columns="x")).to_dict("list") == {"x": [1, 2]}


def test_names_match_loosely_but_an_exact_match_wins(write):
    path = write(" Amount ,t,T\n1,2,3\n")
    frame = read_batch([path], Options.of(columns=["amount", "T"]))
    assert frame.to_dict("list") == {"amount": [1], "T": [3]}


@pytest.mark.parametrize(
    ("inside", "message"), [("_SUCCESS", "no data files"), ("_delta_log/0.json", "Delta")]
)
def test_folders_that_cannot_be_read(inside, message, write, tmp_path):
    write("", inside)
    with pytest.raises(ReadError, match=message):
        read_batch([tmp_path])


def test_missing_sources(tmp_path):
    with pytest.raises(ReadError, match="no such file"):
        read_batch([tmp_path / "absent.csv"])
    with pytest.raises(ConfigurationError, match="No file"):
        read_batch([])


@pytest.mark.parametrize(
    "option",
    [
        {"format": "pickle"},
        {"encoding": "rot13"},
        {"delimiter": ";;"},
        {"skip_rows": -1},
        {"header": "no"},
        {"null_values": [1]},
    ],
)
def test_a_bad_option_is_named_for_both_kinds_of_user(option):
    [name] = option
    with pytest.raises(ConfigurationError, match=rf"--{name[:4]}.*read option {name}"):
        ReadOptions(**option)


def test_natural_order():
    names = ["10", "a", "part-2", "part-10", "part-²"]
    assert sorted(set(names), key=natural_key) == names
