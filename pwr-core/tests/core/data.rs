use Data::{Integer, List, Null, Number};
use pwr_core::data::{File, Source};
use pwr_core::syntax::{IntegerType, Member, Model, Record, RecordId, Type};
use pwr_core::unroll::Data;

fn list(item: Type) -> Type {
    Type::List(Box::new(item), None)
}

fn record<const N: usize>(members: [(&str, Type); N]) -> Record {
    let members = members.map(|(name, declared)| Member { name: name.to_owned(), declared }).into();
    Record { members, ..Record::default() }
}

/// Reads a file for a model whose `Data` is the first record.
fn read(name: &str, bytes: &[u8], records: Vec<Record>) -> Result<Data, String> {
    let model = Model { records, data: Some(RecordId::new(0)), ..Model::default() };
    let file = File { path: name.into(), bytes: bytes.to_vec().into() };
    Source::File(file).read(&model).map_err(|error| error.to_string())
}

/// Reads a table as the only field of `Data`.
fn field(bytes: &[u8], records: Vec<Record>) -> Result<Data, String> {
    let List(mut fields) = read("table.csv", bytes, records)? else { panic!("no fields") };
    Ok(fields.remove(0))
}

/// Reads a list of `struct Line { from: usize, max_flow: f64, name: Option<String> }`.
fn lines(bytes: impl AsRef<[u8]>) -> Result<Data, String> {
    let line = record([
        ("from", Type::Integer(IntegerType::USIZE)),
        ("max_flow", Type::Float),
        ("name", Type::Optional(Box::new(Type::Text))),
    ]);
    let data = record([("lines", list(Type::Record(RecordId::new(1))))]);
    field(bytes.as_ref(), vec![data, line])
}

fn numbers(declared: &Type, text: &str) -> Result<Data, String> {
    field(text.as_bytes(), vec![record([("load", declared.clone())])])
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn assert_refused(outcome: Result<Data, String>, expected: &str) {
    let message = outcome.unwrap_err();
    assert!(message.contains(expected), "{message}");
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let clean = "from,max_flow\n0,1250.5\n7,-1.125\n";
    let row = |from: i128, flow: f64| List(vec![Integer(from), Number(flow), Null]);
    let expected = Ok(List(vec![row(0, 1250.5), row(7, -1.125)]));
    let texts = [
        clean,
        "\u{feff}from,max_flow\r\n0,1250.5\r\n7,-1.125\r\n\u{1a}",
        "from,max_flow\r0,1250.5\r7,-1.125",
        "sep=;\nfrom;max_flow\n0;1.250,5\n7;-1,125\n",
        "From\t Max Flow \n0\t1\u{a0}250,5\n7\t−1,125\n",
        "Lines from the survey, 2024\n\n,,\n,max-flow,FROM,name\na,1.2505e3,0.0\n , ,\nb,-1.125,7,\n\n",
        "\"from\", \"max_flow\"\n\"0\",\"1,250.5\"\n7, \"-1.125\"\n",
        "from,max_flow\n0,1250.5,\n7,-1.125,\n",
    ];
    for text in texts {
        assert_eq!(lines(text), expected, "{text}");
    }
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(lines(utf16(clean, bytes)), expected);
        assert_eq!(lines(utf16(&format!("\u{feff}{clean}"), bytes)), expected);
    }
    assert_eq!(lines(b"Z\xfcrich\nfrom,max_flow,note\n0,1250.5,\xb0C\n7,-1.125,\n"), expected);
}

#[test]
fn a_doubtful_table_is_refused_with_line_and_cause() {
    let cases: [(&[u8], &str); 13] = [
        (
            b"from;max_flow\n0;1.250\n",
            "line 2: in column `max_flow`, `1.250` may have a decimal mark or",
        ),
        (b"from;max_flow\n0;2,5\n1;1.250\n", "line 3: in column `max_flow`, `1.250` may have"),
        (
            b"from,max_flow\n0,2,5\n",
            "line 2: the header has 2 cells and this row has 3; put a number",
        ),
        (b"from,max_flow,note\n0,1,a\n2,5\n", "line 3: the header has 3 cells and this row has 2"),
        (
            b"from,max_flow\n\n\n0,NaN\n",
            "line 4: in column `max_flow`, `NaN` is not a finite number",
        ),
        (b"from,max_flow\n0,1e999\n", "not a finite number"),
        (b"from,max_flow\n0,\n", "line 2: in column `max_flow`, the cell is empty"),
        (b"from,max_flow\n-1,2\n", "`-1` must be an unsigned"),
        (
            b"Title\nfrom,flow\n0,1\n",
            "line 2: there is no column `max_flow` among [\"from\", \"flow\"]",
        ),
        (b"from,max_flow,from\n0,1,2\n", "several columns are named `from`"),
        (b"from,max_flow,name\n0,1,\"a\n1,2,b\n", "line 2: a quote opens here"),
        (b"from,max_flow,name\n0,1,Z\xfcrich\n", "save it as UTF-8"),
        (b"0,1\n", "there is no header; put `from,max_flow,name` above"),
    ];
    for (bytes, expected) in cases {
        assert_refused(lines(bytes), expected);
    }
}

#[test]
fn lists_and_matrices_of_numbers_need_no_header() {
    let (vector, matrix) = (list(Type::Float), list(list(Type::Float)));
    let row = || List(vec![Number(1.5), Number(2.25)]);
    for text in
        ["1.5\n2.25", "Load\n1,5\n2,25", "Value\n1,5\n2,25", "Load\nnode,load\n0,1.5\n1,2.25"]
    {
        assert_eq!(numbers(&vector, text), Ok(row()), "{text}");
    }
    for text in ["1.5,2.25\n1.5,2.25", "A matrix\n1.5,2.25\n1.5,2.25", "a;b\n1,5;2,25\n1,5;2,25"] {
        assert_eq!(numbers(&matrix, text), Ok(List(vec![row(), row()])), "{text}");
    }
    assert_eq!(numbers(&Type::Float, "load\n3\n"), Ok(Number(3.0)));
    assert_refused(numbers(&vector, "\n"), "the file is empty");
    assert_refused(numbers(&vector, "1,5\n2,25"), "name the column that is meant `load`");
    assert_refused(numbers(&vector, "N/A\n2.25"), "line 1: in column 1, `N/A` is not");
    assert_refused(
        numbers(&vector, "load\n1\n\"\"\n2"),
        "line 3: in column `load`, the cell is empty",
    );
}

#[test]
fn json_may_be_in_any_unicode_encoding() {
    let read = |bytes: &[u8]| read("data.json", bytes, vec![Record::default()]);
    let expected = Ok(Data::Record(vec![("ü".to_owned(), Number(1.5))]));
    assert_eq!(read("\u{feff}{\"ü\": 1.5}".as_bytes()), expected);
    assert_eq!(read(&utf16("\u{feff}{\"ü\":\r\n1.5}", u16::to_be_bytes)), expected);
    assert_refused(
        read(b"{\n\"a\": NaN}"),
        "line 2: invalid JSON at column 6: expected value; every number",
    );
    assert_refused(read(b"{\"\xfc\": 1}"), "save the file as UTF-8");
    assert_refused(read(&[b'['; 200]), "may nest 127 deep");
}
