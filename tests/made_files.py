"""Small files in each maker's layout. All hold SIGNAL: two muscles at 1 kHz."""

import io
import struct
import tarfile

import numpy as np
import scipy.io

SIGNAL = np.random.default_rng(0).integers(-900, 900, (300, 2)) / 4
NAMES = ["TA", "soleus"]
TIMES = np.arange(len(SIGNAL)) / 1000


def rows(lead=lambda i: [], separator="\t", part=slice(None)):
    lines = ([*lead(i), *map(str, row)] for i, row in enumerate(SIGNAL[part].tolist()))
    return "".join(separator.join(line) + "\n" for line in lines)


def timed(i):
    return [f"{i / 1000:.3f}"]


def matlab(**variables):
    scipy.io.savemat(content := io.BytesIO(), variables)
    return content.getvalue()


def tar(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def poly5():
    header = b"POLY SAMPLE FILEversion 2.03\r\n\x1a".ljust(114, b"\0")
    header += struct.pack("<HHBHI18xIH", 1000, 1000, 0, 4, 300, 3, 128).ljust(103, b"\0")
    for name in NAMES:
        for half in ("(Lo) ", "(Hi) "):
            header += struct.pack("41p4x11p80x", (half + name).encode(), b"mV")
    blocks = np.split(np.pad(SIGNAL, ((0, 84), (0, 0))).astype("<f4"), 3)
    return header + b"".join(bytes(86) + block.tobytes() for block in blocks)


def hpf():
    def chunk(kind, body):
        return struct.pack("<qq", kind, 16 + len(body)) + body

    fields = (
        "<Unit>mV</Unit><DataType>Float</DataType><PerChannelSampleRate>1000</PerChannelSampleRate>"
    )
    described = "".join(f"<C><Name>{name}</Name>{fields}</C>" for name in NAMES)
    content = chunk(0x1000, b"datx") + chunk(
        0x2000, struct.pack("<ii", 0, 2) + f"<D>{described}</D>".encode()
    )
    for part in np.split(SIGNAL.astype("<f4"), 2):
        content += chunk(
            0x3000, struct.pack("<iqi4i", 0, 0, 2, 48, 600, 648, 600) + part.T.tobytes()
        )
    return content


def otb4():
    track = (
        "<TrackInfo><Title>{}</Title><SignalStreamPath>a.sig</SignalStreamPath><Gain>{}</Gain>"
        "<NumberOfChannels>{}</NumberOfChannels><SamplingFrequency>1000</SamplingFrequency>"
        "<ADC_Nbits>16</ADC_Nbits><ADC_Range>4.096</ADC_Range></TrackInfo>"
    )
    tracks = f"<Tracks>{track.format('grid', 0.25, 2)}{track.format('Ramp', 1, 1)}</Tracks>"
    stored = np.c_[4 * SIGNAL, np.arange(300)].astype("<i2")
    return tar({"Tracks_000.xml": tracks.encode(), "a.sig": stored.tobytes()})


def otb_plus():
    described = (
        b'<Device Name="QUATTROCENTO" SampleFrequency="1000" DeviceTotalChannels="2" ad_bits="16">'
        b'<Channels><Adapter ID="AD64F" Gain="150" ChannelStartIndex="0">'
        b'<Channel ID="grid" Index="0"/><Channel ID="grid" Index="1"/></Adapter></Channels></Device>'
    )
    return tar({"a.xml": described, "a.sig": (4 * SIGNAL).astype("<i2").tobytes()})


def spike2_text():
    text = '"INFORMATION"\n"a.smr"\n\n"SUMMARY"\n\n'
    for i, name in enumerate(NAMES):
        text += f'"CHANNEL"\t"{i + 1}"\n"Waveform"\n"No comment"\n"{name}"\n"mV"\t1000\n"START"\t2.00000\t0.00100\n'
        text += "".join(f"{value}\n" for value in SIGNAL[:, i]) + "\n"
    return (
        text
        + '"CHANNEL"\t"31"\n"Marker"\n"No comment"\n"Keyboard"\n\n2.10000\t"go??"\t1\t0\t0\t0\n'
    )


def labchart_block(part):
    header = "Interval=\t0.001 s\nChannelTitle=\tTA\tsoleus\nRange=\t2.000 mV\t2.000 mV\n"
    return header + rows(timed, part=part)


def with_comment(text, comment, row=100):
    line = "\t".join(map(str, SIGNAL[row]))
    return text.replace(line + "\n", f"{line}\t{comment}\n")


LVM = (
    "LabVIEW "
    "Measurement\t\nWriter_Version\t2\nSeparator\tTab\nX_Columns\tOne\n***End_of_Header***\t\n\t\nChannels\t2\t\t\nY_Unit_Label\tmV\tmV\t\nDelta_X\t0.001000\t0.001000\t\n***End_of_Header***\t\t\t\nX_Value\tTA\tsoleus\tComment\n"
) + rows(timed)
CELLS = np.array(NAMES, dtype=object)
TEXTS = {
    "biopac": (
        "a.acq\n1 msec/sample\n2 channels\nTA\nmV\nsoleus\nmV\nsec\tCH1\tCH2\t\n\t300\t300\t\n"
    )
    + rows(timed),
    "biopac with no times": (
        "a.acq\n1 msec/sample\n2 channels\nTA\nmV\nsoleus\nmV\nCH1\tCH2\n300\t300\n"
    )
    + rows(),
    "labchart": with_comment(labchart_block(slice(80)) + labchart_block(slice(80, None)), "#* go "),
    "labview": with_comment(LVM, "go"),
    "labview with commas": LVM.replace(".", ","),
    "noraxon record": "type,begin_time,frequency,count,last_name\nrecord,0.0,1000,300,Doe\n\n"
    "time,Activity,Marker,TA (mV),soleus (mV)\n"
    + rows(lambda i: [*timed(i), "", "go" * (i == 100)], ","),
    "noraxon xp": "Name\tDoe\nFrequency\t1000\n\nTime,s\tTA,mV\tsoleus,mV\n" + rows(timed),
    "qualisys": (
        "NO_OF_SAMPLES\t300\nFREQUENCY\t1000\nEVENT\tgo\t11\t0.1\nCHANNEL_NAMES\tTA\tsoleus\nCHANNEL_GAIN\t1\t1\n"
    )
    + rows(lambda i: [str(i + 1), *timed(i)]),
    "anc": (
        "File_Type:\tAnalog R/C "
        "ASCII\nBitDepth:\t16\n\nName\tTA\tsoleus\nRate\t1000\t1000\nRange\t5000\t5000\n"
    )
    + rows(timed),
    "spike2": spike2_text(),
    "delsys api": "(1)Sensor,\nEMG 1 (1000.0),EMG 2 (1000.0)\n" + rows(separator=","),
    "arduino": "12:00:00.000 -> Ready\n"
    + "".join(
        f"12:00:00.{i:03} -> TA:{a},soleus:{b}\n" for i, (a, b) in enumerate(SIGNAL.tolist())
    ),
}
BINARIES = {
    "poly5": poly5(),
    "hpf": hpf(),
    "otb4": otb4(),
    "biopac matlab": matlab(data=SIGNAL, isi=1.0, isi_units="ms", labels=NAMES, units=["mV", "mV"]),
    "labchart matlab": matlab(
        data=SIGNAL.ravel("F"),
        datastart=[[1], [301]],
        dataend=[[300], [600]],
        titles=NAMES,
        samplerate=[[1000], [1000]],
        tickrate=1000,
        unittext="mV",
        unittextmap=[[1], [1]],
        com=[[-1, 1, 100, 1, 1]],
        comtext="go",
    ),
    "labchart simple": matlab(data_block1=SIGNAL.T, ticktimes_block1=TIMES, titles_block1=NAMES),
    "noraxon matlab": matlab(
        record={
            "signals": {
                f"signal_{i}": {"name": n, "frequency": 1000, "units": "mV", "data": SIGNAL[:, i]}
                for i, n in enumerate(NAMES)
            }
        }
    ),
    "noraxon flat": matlab(
        Data=np.c_[TIMES, SIGNAL],
        channelNames=np.array(["Time, s", "TA, mV", "soleus, mV"], dtype=object),
        samplingRate=1000,
    ),
    "spike2 matlab": matlab(
        **{
            f"Ch{i}": {
                "title": n,
                "length": 300,
                "interval": 0.001,
                "start": 2.0,
                "scale": 0.25,
                "offset": 0.0,
                "values": (4 * SIGNAL[:, i]).astype("i2"),
            }
            for i, n in enumerate(NAMES)
        },
        Ch9={"title": "go", "length": 1, "times": 2.1},
    ),
    "otb matlab": matlab(Data=SIGNAL, SamplingFrequency=1000, Description=CELLS + "[mV]"),
}
