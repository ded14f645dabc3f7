import openpyxl
import pytest

from arealkit.course.classroom.folder import open_gradebook


def people(course):
    with open_gradebook(course.path) as gradebook:
        return {s.id: (s.first_name, s.last_name, s.email) for s in gradebook.students}


@pytest.mark.parametrize(
    "text",
    [
        "id,first_name,last_name,email\n007,Zoé,Null,z@example.org\n010,Nan,Ñ,n@example.org\n",
        "\ufeffSurname;Given name;Student number;E-mail address\r\n"
        "Null; Zoé ;007;z@example.org\r\n\r\nÑ;Nan;010;n@example.org\r\n",
        'Student,ID,SIS User ID,Email\n    Points Possible,,,\n"Null, Zoé",81,007,z@example.org\n'
        '"Ñ, Nan",82,010,n@example.org\n',
        "Class list\n\nName\tStudent ID\tEmail\nZoé Null\t007\tz@example.org\n"
        "Nan Ñ\t010\tn@example.org\n",
    ],
)
def test_class_lists_as_they_are_exported(course, text):
    assert course.roster(text) == 0
    assert people(course) == {
        "007": ("Zoé", "Null", "z@example.org"),
        "010": ("Nan", "Ñ", "n@example.org"),
    }


def test_a_workbook(course, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Student ID", "Name"], [20260001, "A B"]):
        book.active.append(row)
    book.save(tmp_path / "class.xlsx")
    assert course("roster", tmp_path / "class.xlsx") == 0
    assert people(course) == {"20260001": ("A", "B", None)}


def test_a_second_import_updates_and_removes_nobody(course, capsys):
    course.roster("id,name,email\ns1,A B,a@example.org\ns2,C D,c@example.org\n")
    course.roster("id,name\ns1,A E\ns3,F G\n")
    assert "1 of them new" in (said := capsys.readouterr().out) and "not in this file: 's2'" in said
    assert people(course)["s1"] == ("A", "E", "a@example.org") and len(people(course)) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name\ns1,A\nS1,B\n", "more than once"),
        ("id,name\ns1,A\n,B\ns3,C\n", "have no 'id': 'B'"),
        ("id,name\ns1,A\n../up,B\n", "'../up'"),
        ("id,name\ns1,A\n1.2E+11,B\n", "'1.2E+11'"),
        ("id,name\ns1,A\n7,B\n", "leading zeros"),
        ("id,name\n", "no students"),
        ("key,group\ns1,A\n", "--id"),
    ],
)
def test_an_unfit_list_imports_nothing(course, capsys, text, message):
    course.roster("id\n007\n")
    assert course.roster(text) == 2
    assert message in capsys.readouterr().err and list(people(course)) == ["007"]


def test_the_id_column_can_be_named_or_made_from_names(course):
    assert course.roster("key,group\ns1,A\n", "--id", "key") == 0
    assert course.roster("name\nZoé O'Null\n") == 0
    assert set(people(course)) == {"s1", "zoe-o-null"}


def test_another_id_column_renames_the_class_and_never_doubles_it(course, capsys):
    text = "ID,Login,Name\n501,aa1,A B\n502,cc2,C D\n"
    course.roster(text)
    assert course.roster(text, "--id", "login") == 0 and set(people(course)) == {"aa1", "cc2"}
    assert course.roster(text) == 2 and "add --id 'ID'" in capsys.readouterr().err
    course.submit("aa1")
    assert course.roster(text, "--id", "ID") == 2 and set(people(course)) == {"aa1", "cc2"}


def test_an_exported_gradebook_serves_as_a_list(course):
    course.roster("student,last_name,first_name,email\ns1,B,A,a@example.org\n")
    assert people(course) == {"s1": ("A", "B", "a@example.org")}


def test_messages_ask_for_flags_that_exist(course, tmp_path, capsys):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Autumn")):
        sheet.append(["id", "name"]), sheet.append([sheet.title, "A B"])
    book.save(path := tmp_path / "class.xlsx")
    assert course("roster", path) == 2 and "with --sheet." in capsys.readouterr().err
    assert course("roster", path, "--sheet", "Autumn", "--header", 1) == 0
    assert list(people(course)) == ["Autumn"]
