"""Imitations of what instruments save, and reading with the warnings at hand."""

import base64
import warnings

import h5py
import numpy as np

import napari_pai as pai

SIGNALS = np.random.default_rng(0).normal(size=(16, 100)).round(4)
TIMES = 2e-6 + np.arange(100) * 2.5e-8
LINE = pai.Line(3e-4)
ANGLES = np.arange(16) * np.pi / 8
RING = 0.02 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]


def read(path, **known):
    with warnings.catch_warnings(action="ignore", category=pai.InputWarning):
        return pai.read(path, **known)


def warnings_of(scan):
    """All but the one about a missing sound speed, which nearly every file earns."""
    return [note for note in scan.metadata.notes if note.is_warning and "no sound" not in note]


def rows(*columns, separator=",", style=".9g"):
    lines = zip(*columns, strict=True)
    return "".join(separator.join(format(cell, style) for cell in line) + "\n" for line in lines)


def tektronix_beside(signals):
    settings = ["Record Length,100,Points", "Sample Interval,2.5e-08,s", "Trigger Point,7,Samples"]
    settings += [",,", "Source,CH1,", "Vertical Scale,0.02,"] + [",,"] * 94
    return "".join(
        ",".join(f"{setting},{time:.9g},{value:9.4f}," for value in values) + "\n"
        for setting, time, values in zip(settings, TIMES, signals.T, strict=True)
    )


def labview(segments, x_columns="One", decimal=".", headers=True, separator="\t"):
    """`segments` is (segment, channel, time)."""
    count = segments.shape[1]

    def each(key, value):
        return "\t".join([key, *[value + "\t" * (x_columns == "Multi")] * count]) + "\n"

    text = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n"
    text += f"X_Columns\t{x_columns}\nTime\t09:51:39.19\n***End_of_Header***\t\n"
    for number, segment in enumerate(segments):
        if headers or not number:
            text += (
                f"\t\nChannels\t{count}\t\n" + each("Samples", "100") + each("Y_Unit_Label", "V")
            )
            text += each("X0", "2.0E-6") + each("Delta_X", "2.500000E-8") + "***End_of_Header***\n"
            names = ("\tX_Value\t" if x_columns == "Multi" else "\t").join(["Voltage"] * count)
            text += f"X_Value\t{names}\tComment\n"
        for time, values in zip(TIMES + number * 0.1, segment.T, strict=True):
            x = "" if x_columns == "No" else f"{time:.9E}"
            between = f"\t{x}\t" if x_columns == "Multi" else "\t"
            text += f"{x}\t{between.join(map(str, values))}"
            text += "\t3 shots, ok\n" if time == TIMES[5] else "\n"
    return text.replace(".", decimal).replace("\t", separator)


def tdms(path, groups, writes=1):
    from nptdms import ChannelObject, RootObject, TdmsWriter

    timing = {"wf_increment": 2.5e-8, "wf_start_offset": 2e-6, "wf_samples": 100}
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([RootObject({"sound speed": 1480.0})])
        for name, signals in groups.items():
            channels = [ChannelObject(name, f"ai{n}", row, timing) for n, row in enumerate(signals)]
            for _ in range(writes):
                writer.write_segment(channels)


def workbook(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(list(line))
    book.save(path)


def ithera(folder, signals, shots, wavelengths=(700,), response=None):
    """`shots` has the XML inside each frame."""
    folder.mkdir(exist_ok=True)
    places = "".join(
        f"<PROJECTION><VALUE>{x}</VALUE><VALUE>{y}</VALUE><VALUE>0</VALUE></PROJECTION>"
        for x, y in RING
    )
    colours = "".join(f"<WAVELENGTH>{one}</WAVELENGTH>" for one in wavelengths)
    frames = "".join(f"<DataModelScanFrame><Frame>{s}</Frame></DataModelScanFrame>" for s in shots)
    inline = "" if response is None else base64.b64encode(response.tobytes()).decode()
    (folder / "Scan_1.msot").write_text(
        f"<Scan><SAMPLING-FREQUENCY>40</SAMPLING-FREQUENCY><FRAME-DESC>{places}</FRAME-DESC>"
        f"<RECORDED-LENGTH>{signals.shape[-1]}</RECORDED-LENGTH>"
        f"<ImpulseResponse>{inline}</ImpulseResponse><WAVELENGTHS>{colours}</WAVELENGTHS>"
        f"<ScanFrames>{frames}</ScanFrames><Preset><WAVELENGTHS>{colours}</WAVELENGTHS></Preset>"
        "</Scan>"
    )
    signals.astype("<u2").tofile(folder / "Scan_1.bin")
    return folder


def hdf5(path, variables, **attributes):
    with h5py.File(path, "w") as file:
        file.update(variables)
        file.attrs.update(attributes)
    return path
