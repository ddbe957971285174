from data_feeds import load


def test_a_readme_that_quotes_a_header_is_not_data(tmp_path):
    header = "observation_date,DGS3MO\n"
    (tmp_path / "rates.csv").write_text(header + "2005-01-03,2.32\n")
    (tmp_path / "README.md").write_text(f"The columns:\n{header}One, two, three and more.\n")
    data = load(tmp_path)
    assert len(data.rates) == 1
    assert "README.md: is a document" in data.notes[0]
