from opilio.engine.jobs.held_faults import named_once

YEARS = [*range(1997, 2011), *range(2012, 2016)]


def test_a_column_that_18_yearly_files_lack_is_one_message():
    message = 'tows.{0}.csv, header: no column "area". Rename it.\ntows.{0}.csv has: date, v{0}x.'
    assert named_once((year, message.format(year)) for year in YEARS).splitlines() == [
        'tows.1997.csv, header: no column "area". Rename it. This fault is in 18 years: 1997 to 2010, 2012 to 2015.',
        "tows.1997.csv has: date, v1997x.",
    ]


def test_a_wrong_unit_in_one_file_of_all_years_is_one_message():
    def message(year):
        lines = [f'tows.csv, line {year + row}, column "area": 0.00{year} cannot be in m2.' for row in range(5)]
        return "\n".join([*lines, f'tows.csv, column "area": and {year} more such lines.'])

    (line,) = named_once((year, message(year)) for year in YEARS).splitlines()
    assert line.endswith("0.001997 cannot be in m2. This fault is in 18 years: 1997 to 2010, 2012 to 2015.")


def test_one_job_s_yearly_files_are_merged_too():
    message = "\n".join(f'log.{year}.csv, from line 2, column "kg": the median is {year / 7:.3g}.' for year in YEARS)
    assert named_once([(None, message)]).count("the median") == 1


def test_a_slip_in_each_year_keeps_its_line():
    merged = named_once((year, f'c.{year}.csv, line {year - 1990}, column "w": -1 is negative.') for year in YEARS)
    assert all(f"{year} (line {year - 1990})" in merged for year in YEARS)


def test_other_files_columns_and_causes_stay_apart():
    faults = [
        (2011, 'a.2011.csv, header: no column "r2".'),
        (2012, 'a.2012.csv, header: no column "r3".'),
        (2012, 'b.2012.csv, header: no column "r2".'),
        (2011, 'a.2011.csv, line 4, column "w": -1 is negative.'),
        (2012, 'a.2012.csv, line 9, column "w": -2 is negative.'),
    ]
    assert named_once(faults).splitlines() == [message for _, message in faults]
