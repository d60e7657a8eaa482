"""Band-power tables, as labs export them and as spreadsheets save them again."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from cageside.readers import ReadOptions, open_input
from cageside.recording import BandTable
from cageside_models.epochs import Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality
from host.tests.reader_files import BANDS, START, band_powers, moment, save, score_layouts, table

POWERS = band_powers()
MEASURES = [Measure[name] for name in ("DELTA", "THETA", "ALPHA", "BETA", "GAMMA", "EMG_RMS")]


def read(tmp_path, header=BANDS, values=POWERS, times=None, label="Time", **flags):
    times = [moment(4 * n) for n in range(len(values))] if times is None else times
    rows = [[time, *row] for time, row in zip(times, np.asarray(values).tolist(), strict=True)]
    return open_input(table(tmp_path / "x.csv", [label, *header], rows), ReadOptions(**flags))


def assert_powers(opened, expected=POWERS, rtol=1e-6):
    assert isinstance(opened, BandTable)
    np.testing.assert_allclose(opened.epochs.measures[:, MEASURES], expected, rtol=rtol)


def test_the_columns_become_measures(tmp_path):
    opened = read(tmp_path)
    assert_powers(opened)
    measures = opened.epochs.measures
    np.testing.assert_allclose(measures[:, Measure.THETA_DELTA], POWERS[:, 1] / POWERS[:, 0], 1e-6)
    assert np.isnan(
        measures[:, [Measure.EMG_TONE, Measure.EEG_AMPLITUDE, Measure.EM_AMPLITUDE]]
    ).all()
    assert (opened.start, opened.epochs.seconds, opened.warnings) == (START, 4, [])
    assert not opened.epochs.quality.any()


@pytest.mark.parametrize(
    "header",
    [
        "Delta (0.5-4 Hz)|Theta (6–9 Hz)|Alpha (10-15Hz)|Beta (15-30 Hz)|Gamma (30-80 Hz)|EMG RMS",
        "EEG1 delta power|EEG1 theta power|EEG1 sigma power|EEG1 beta|EEG1 gamma|EMG integral",
        " DELTA | theta |ALPHA [uV^2]|beta_power|GammaPower|emg_rms (µV)",
        "eeg_delta_0.5_4|eeg_theta_6_9|eeg_sigma_10_15|eeg_beta_15_30|eeg_gamma_30_45|neck_emg",
        "δ|θ|\N{GREEK SMALL LETTER ALPHA}|β|\N{GREEK SMALL LETTER GAMMA}|EMG (10-100 Hz)",
        "SWA|Theta1|Sigma|Beta|low gamma|EMG1",
    ],
)
def test_headings_in_any_spelling_and_order(tmp_path, header):
    order = [5, 2, 0, 4, 1, 3]
    assert_powers(read(tmp_path, np.array(header.split("|"))[order], POWERS[:, order]))


def test_other_columns_are_passed_over(tmp_path):
    extra = [
        "Stage",
        "Activity",
        "Temp (°C)",
        "log_Delta",
        "log_Theta",
        "Delta_z",
        "Theta_z",
        "EMG_z",
        "EMG 95th percentile",
        "Theta/Delta",
        "Delta %",
        "Sigma",
        "Peak theta frequency",
        "EMG max",
    ]
    values = np.column_stack([np.resize([1, 2, 3], (len(POWERS), len(extra))), POWERS])
    assert_powers(read(tmp_path, extra + BANDS, values))


def test_parts_of_a_band_are_added(tmp_path):
    header = ["Delta1", "Delta2", "Theta", "Alpha", "Beta", "Low gamma", "High gamma", "EMG power"]
    d, t, a, b, g, e = POWERS.T
    assert_powers(
        read(tmp_path, header, np.column_stack([d / 4, d * 0.75, t, a, b, g / 2, g / 2, e**2]))
    )


@pytest.mark.parametrize(
    "names", [("EEG1 {}", "EEG2 {}"), ("{}_frontal", "{}_parietal"), ("{}", "{}")]
)
def test_one_of_two_channels_must_be_chosen(tmp_path, names):
    header = [name.format(band) for name in names for band in BANDS[:5]] + ["EMG"]
    values = np.column_stack([POWERS[::-1, :5], POWERS])
    with pytest.raises(CagesideError, match=r"several EEG channels.*--eeg"):
        read(tmp_path, header, values)
    assert_powers(read(tmp_path, header, values, eeg=names[1].strip("{}_ ") or "2"))


def test_one_of_two_animals(tmp_path):
    header = [f"{mouse} {band}" for mouse in ("m1", "m2") for band in BANDS]
    assert_powers(read(tmp_path, header, np.column_stack([POWERS[::-1], POWERS]), animal="m2"))


def test_animals_and_channels_named_in_a_column(tmp_path):
    rows = [
        [mouse, channel, 4 * n, *(row if (mouse, channel) == ("m2", "EEG1") else [1] * 6)]
        for n, row in enumerate(POWERS.tolist())
        for mouse in ("m1", "m2")
        for channel in ("EEG1", "EEG2")
    ]
    path = table(tmp_path / "x.csv", ["Mouse ID", "Channel", "Time", *BANDS], rows)
    with pytest.raises(CagesideError, match="'m1', 'm2'; choose one with --animal"):
        open_input(path)
    with pytest.raises(CagesideError, match="choose one with --eeg"):
        open_input(path, ReadOptions(animal="m2"))
    assert_powers(open_input(path, ReadOptions(animal="M2", eeg="EEG1")))


def test_titles_over_repeated_headings(tmp_path):
    lines = [",Relative,,,,,Absolute", ",".join(["Time", *BANDS[:5], *BANDS])]
    lines += [",".join(map(str, [4 * n, *[20] * 5, *row])) for n, row in enumerate(POWERS.tolist())]
    assert_powers(open_input(save(tmp_path / "x.csv", lines)))


def test_standardised_powers_are_not_taken_for_logarithms(tmp_path):
    opened = read(tmp_path, values=(POWERS - POWERS.mean(axis=0)) / POWERS.std(axis=0))
    for measure, powers in zip(MEASURES, POWERS.T, strict=True):
        assert np.corrcoef(opened.epochs.measures[:, measure], powers)[0, 1] > 0.999
    assert "standardised" in opened.warnings[0]


SCALES = {"dB": lambda x: 10 * np.log10(x), "log10": np.log10, "ln": np.log}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("gain", [1, 1e-2, 1e-12])
@pytest.mark.parametrize("named", [True, False])
def test_decibels_and_logarithms_are_undone(tmp_path, scale, gain, named):
    expected = POWERS * np.array([gain] * 5 + [1])
    values = np.column_stack([SCALES[scale](expected[:, :5]), expected[:, 5]])
    opened = read(tmp_path, [f"{b} ({scale})" if named else b for b in BANDS[:5]] + ["EMG"], values)
    assert_powers(opened, expected)
    assert named or f"in {scale}, and were read so; if not, give --power" in opened.warnings[0]


def test_an_emg_on_the_same_logarithmic_scale(tmp_path):
    assert_powers(read(tmp_path, values=np.log10(POWERS)))
    assert_powers(read(tmp_path, values=np.log10(POWERS) * [10, 10, 10, 10, 10, 20], power="db"))


@pytest.mark.parametrize("whole", [1, 100])
def test_relative_power_stays_as_it_is(tmp_path, whole):
    values = POWERS.copy()
    values[:, :5] *= whole / values[:, :5].sum(axis=1, keepdims=True)
    opened = read(tmp_path, values=values)
    assert_powers(opened, values)
    assert "relative" in opened.format and not opened.warnings


def test_the_scale_of_real_powers_is_recognised(tmp_path, real_data):
    path = real_data / "mouse-bands" / "baseline.csv"
    real = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7))[::12]
    real = real[real.all(axis=1)]
    for change in SCALES.values():
        values = np.column_stack([change(real[:, :5]), real[:, 5]])
        assert_powers(read(tmp_path, values=values), real)
    assert_powers(read(tmp_path, values=np.sqrt(real)), np.sqrt(real))


@pytest.mark.parametrize("form", ["{:g}", "{:.2f}Hz", "PSD_{:g}_Hz", "f{:g}"])
def test_one_column_a_frequency(tmp_path, form):
    hertz = np.arange(0, 30.5, 0.5)
    spectrum = POWERS[:, :1] * (hertz + 1)  # a ramp, whose sum over a band is known
    opened = read(tmp_path, [form.format(f) for f in hertz], spectrum)
    for measure, low, high in (
        (Measure.DELTA, 0.5, 4),
        (Measure.THETA, 6, 9),
        (Measure.BETA, 15, 30),
    ):
        area = (high - low) * ((low + high) / 2 + 1) / 0.5
        np.testing.assert_allclose(opened.epochs.measures[:, measure], POWERS[:, 0] * area, 1e-6)
    assert np.isnan(opened.epochs.measures[:, [Measure.GAMMA, Measure.EMG_RMS]]).all()


def test_sleepsign_blocks_follow_on_or_are_channels(tmp_path):
    lines = score_layouts()["sleepsign_fft"][0]
    opened = open_input(save(tmp_path / "x.txt", lines))
    assert (len(opened.epochs), opened.epochs.seconds, opened.start) == (24, 10, START)
    np.testing.assert_allclose(opened.epochs.measures[:, Measure.THETA], 3 * (np.arange(24) + 9))
    twice = save(tmp_path / "x.txt", lines + [line.replace(".5,", ".0,") for line in lines])
    with pytest.raises(CagesideError, match=r"2 blocks for the same time.*--eeg"):
        open_input(twice)
    second = open_input(twice, ReadOptions(eeg="2")).epochs
    np.testing.assert_allclose(second.measures[:, Measure.THETA], 3 * (np.arange(24) + 8.5))


def spelled(form):
    return lambda seconds: format(moment(seconds), form)


def excel_day(seconds):
    return round((moment(seconds) - datetime(1899, 12, 30)) / timedelta(days=1), 9)


@pytest.mark.parametrize("epoch", [2.5, 4, 10])
@pytest.mark.parametrize(
    ("label", "time", "start"),
    [
        ("Time", moment, START),
        ("Timestamp", spelled("%Y-%m-%dT%H:%M:%S.%f+02:00"), START),
        ("Date", spelled("%d.%m.%Y %H:%M:%S"), START),
        ("Time", spelled("%m/%d/%y %I:%M:%S %p"), START),
        ("Time", spelled("%a %d-%b-%Y %H:%M:%S"), START),
        ("Day,Clock", spelled("%Y/%m/%d,%H:%M:%S"), START),
        ("Time", excel_day, START),
        ("Time", lambda s: excel_day(s) + 693960, START),  # MATLAB's day number
        ("TimeStamp", spelled("%Y%m%d%H%M%S"), START),
        ("Time", spelled("%Y-%m-%d_%H-%M-%S"), START),
        ("Time", lambda s: excel_day(s) % 1, None),
        ("Time", lambda s: f"{(s + 86360) // 86400:.0f} days {moment(s):%H:%M:%S}", None),
        ("Hour,Minute,Second", spelled("%H,%M,%S"), None),
        ("Time", spelled("%H:%M:%S"), None),
        ("Time", lambda s: f"{s // 60 % 60:02.0f}:{s % 60:04.1f}", None),
        ("time_s", lambda s: s + 4, None),
        ("Time", lambda s: 1773791960 + s, None),
        ("Time (min)", lambda s: round(s / 60, 4), None),
        ("ZT", lambda s: round((23.9 + s / 3600) % 24, 5), None),
        ("Time", lambda s: s * 1000, None),
    ],
)
def test_any_time_column_gives_the_epoch_and_the_gap(tmp_path, epoch, label, time, start):
    kept = np.r_[0:100, 130:200, 201:300]
    opened = read(
        tmp_path, values=POWERS[kept], times=[time(epoch * int(n)) for n in kept], label=label
    )
    assert (opened.epochs.seconds, opened.start) == (epoch, start)
    assert np.flatnonzero(opened.epochs.quality != Quality.GAP).tolist() == kept.tolist()
    np.testing.assert_allclose(opened.epochs.measures[kept, 0], POWERS[kept, 0], 1e-6)


def test_times_whose_seconds_a_spreadsheet_has_dropped(tmp_path):
    opened = read(tmp_path, times=[f"{moment(4 * n):%m/%d/%Y %H:%M}" for n in range(600)])
    assert_powers(opened)
    assert (opened.epochs.seconds, opened.start) == (4, START)


def test_many_single_missing_rows_do_not_stretch_the_epoch(tmp_path):
    kept = np.r_[0, np.flatnonzero(np.random.default_rng(0).random(599) > 0.3) + 1]
    opened = read(tmp_path, values=POWERS[kept], times=4 * kept)
    assert np.flatnonzero(opened.epochs.quality == 0).tolist() == kept.tolist()


@pytest.mark.parametrize(
    ("day", "hours"), [(datetime(2026, 3, 29), 1), (datetime(2026, 10, 25), -1)]
)
def test_a_change_of_summer_time_is_no_gap(tmp_path, day, hours):
    true = [day + timedelta(hours=2, seconds=4 * n - 400) for n in range(600)]
    opened = read(tmp_path, times=[t + timedelta(hours=hours * (t.hour >= 2)) for t in true])
    assert_powers(opened)
    assert "summer time" in opened.warnings[0]


def test_epoch_numbers_need_a_length(tmp_path):
    numbers = np.r_[1:301, 311:611]
    with pytest.raises(CagesideError, match="give --epoch"):
        read(tmp_path, times=numbers, label="Epoch #")
    opened = read(tmp_path, times=numbers, label="Epoch #", epoch=2.5)
    assert np.flatnonzero(opened.epochs.quality).tolist() == list(range(300, 310))
    with pytest.raises(CagesideError, match="4 s apart, which --epoch 10 cannot change"):
        read(tmp_path, epoch=10)


def test_a_date_that_could_be_two_is_not_guessed(tmp_path):
    times = [f"03/04/2026 07:{n // 15:02d}:{n % 15 * 4:02d}" for n in range(600)]
    opened = read(tmp_path, times=times)
    assert opened.start is None and "--date-order" in opened.warnings[0]
    assert read(tmp_path, times=times, date_order="mdy").start == datetime(2026, 3, 4, 7)
    overnight = [
        f"{datetime(2026, 4, 3, 23, 59) + timedelta(seconds=4 * n):%d/%m/%Y %X}" for n in range(600)
    ]
    assert read(tmp_path, times=overnight).start == datetime(2026, 4, 3, 23, 59)


def test_empty_and_zero_rows(tmp_path):
    values = POWERS.astype(object)
    values[0], values[5], values[6], values[7, 5] = "NaN", "", 0, ""
    expected = {0: Quality.GAP, 5: Quality.GAP, 6: Quality.FLAT, 7: Quality.BAD_EMG}
    untimed = open_input(table(tmp_path / "y.csv", BANDS, values.tolist()), ReadOptions(epoch=4))
    for epochs in (read(tmp_path, values=values).epochs, untimed.epochs):
        assert {n: epochs.quality[n] for n in np.flatnonzero(epochs.quality)} == expected
        assert np.isnan(epochs.measures[[0, 5, 6], Measure.DELTA]).all()
        np.testing.assert_allclose(epochs.measures[8:, MEASURES], POWERS[8:], 1e-6)


def european(line):
    return line.replace(",", ";").replace(".", ",")


RESAVED = {
    "byte-order mark": (list, "utf-8-sig", "\r\n"),
    "UTF-16": (lambda lines: [line.replace(",", "\t") for line in lines], "utf-16", "\r\n"),
    "UTF-16 unmarked": (list, "utf-16-be", "\n"),
    "Windows-1252": (lambda lines: ["Température à 22 °C", *lines], "cp1252", "\r"),
    "Shift JIS": (lambda lines: ["マウス表,1", *lines], "shift_jis", "\r\n"),
    "decimal commas": (lambda lines: list(map(european, lines)), "utf-8", "\n"),
    "quoted commas": (
        lambda lines: ['"' + european(x).replace(";", '","') + '"' for x in lines],
        "utf-8",
        "\n",
    ),
    "sep line": (lambda lines: ["sep=|", *(x.replace(",", "|") for x in lines)], "utf-8", "\n"),
    "titles": (
        lambda lines: ["Delta and theta power", "Delta,0.5-4 Hz", ",,,", *lines],
        "utf-8",
        "\n",
    ),
    "units": (lambda lines: [lines[0], "-,uV^2,uV^2,uV^2,uV^2,uV^2,uV", *lines[1:]], "utf-8", "\n"),
    "empty rows": (lambda lines: [*lines[:9], "", ",,,,,,", *lines[9:], ",,,", ""], "utf-8", "\n"),
    "total": (lambda lines: [*lines, "Mean,1,2,3,4,5,6"], "utf-8", "\n"),
    "spaces": (lambda lines: [" " + x.replace(",", " , ") + " ," for x in lines], "utf-8", "\n"),
    "text first": (
        lambda lines: [f"Mouse,{lines[0]},Note,By", *(f"m1,{x},," for x in lines[1:])],
        "utf-8",
        "\n",
    ),
    "header again": (lambda lines: [*lines[:50], lines[0], *lines[50:]], "utf-8", "\n"),
    "cut short": (lambda lines: [*lines, f"{moment(2400)},12"], "utf-8", "\n"),
}


@pytest.mark.parametrize("way", RESAVED)
def test_a_table_saved_another_way_reads_the_same(tmp_path, way):
    change, encoding, end = RESAVED[way]
    read(tmp_path)
    lines = change((tmp_path / "x.csv").read_text(encoding="utf-8").splitlines())
    opened = open_input(save(tmp_path / "y.csv", lines, encoding, end))
    assert_powers(opened)
    assert opened.start == START


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["0,1,2,3", "4,1,oops,3"], "line 3: 'oops' in column 3 is not a number"),
        (["zero,1,2,3", "4,1,2,3"], "line 2: 'zero"),
        (["0,1,2,3", "4,1,2,3", "8,1,2,3", "4,1,2,3"], "line 5: the time goes back"),
        (["0,1,5,2,5,3,5", "4,1,5,2,5,3,5"], "line 2: it has more cells than"),
        (['0,"1,234",2,3', '4,"2,345",2,3'], "line 2: '1,234'.*--decimal"),
        (["0,1,2,3", '4,1,2,"3', *(f"{n},1,2,3" for n in (8, 12, 16))], "quotation mark"),
        (["0,1,2,3", "4,1,2,3", "8,1,2,3", "4e9,1,2,3"], "days from start to end"),
        (["0,1,2,3", "300,1,2,3", "600,1,2,3"], "300 s apart"),
        (["0,0,0,0", "4,0,0,0"], "empty or zero"),
        ([], "a header but no rows"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, rows, message):
    with pytest.raises(CagesideError, match=message):
        open_input(save(tmp_path / "x.csv", ["Time (s),Delta,Theta,EMG", *rows]))


def test_a_workbook_gives_its_one_sheet_of_bands(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on mouse 1"])
    for title in ("Day 1", "Day 2"):
        sheet = book.create_sheet(title)
        for row in [["Bands"], [], ["Time", *BANDS]]:
            sheet.append(row)
        for n, row in enumerate(POWERS[:50].tolist()):
            sheet.append([moment(4 * n), *row])
        book.save(tmp_path / f"{title}.xlsx")
    assert_powers(open_input(tmp_path / "Day 1.xlsx"), POWERS[:50])
    with pytest.raises(CagesideError, match="--sheet one of 'Day 1', 'Day 2'"):
        open_input(tmp_path / "Day 2.xlsx")
    assert open_input(tmp_path / "Day 2.xlsx", ReadOptions(sheet="day 2")).start == START


def test_bands_in_parquet(tmp_path):
    columns = {
        "time": [moment(4 * n) for n in range(600)],
        **dict(zip(BANDS, POWERS.T, strict=True)),
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "x.parquet")
    assert_powers(open_input(tmp_path / "x.parquet"))


def test_the_real_workbook_holds_the_baseline_and_a_gap(real_data):
    book = open_input(real_data / "mouse-bands" / "zfhx3_mutant_subject2.xlsx")
    path = real_data / "mouse-bands" / "baseline.csv"
    baseline = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7))
    flat = ~baseline[:, :5].any(axis=1)
    baseline[flat] = np.nan
    assert_powers(open_input(path), baseline)
    np.testing.assert_allclose(book.epochs.measures[:21600, MEASURES], baseline, 1e-5)
    resumed = (datetime(2012, 8, 18, 13, 9, 20) - book.start).total_seconds() / 4
    gaps = np.flatnonzero(book.epochs.quality == Quality.GAP)
    assert gaps.tolist() == list(range(21600, int(resumed)))
    np.testing.assert_array_equal(book.epochs.quality[:21600] == Quality.FLAT, flat)
    assert (book.start, len(book.epochs)) == (datetime(2012, 8, 16, 7), 3 * 21600)
