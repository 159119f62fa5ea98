"""Small files in each agency's format, all of one made-up motion."""

import numpy as np

TIMES = 0.01 * np.arange(203)
# In cm/s², with a mean of 0.
MOTION = 120 * np.sin(17 * TIMES) * np.sin(np.pi * TIMES / TIMES[-1]) + 25 * np.cos(41 * TIMES)
MOTION -= MOTION.mean()


def block(values, form, each):
    rows = (values[i : i + each] for i in range(0, len(values), each))
    return "".join("".join(format(value, form) for value in row) + "\n" for row in rows)


def knet(direction="N-S"):
    keys = ["Origin Time", "Lat.", "Long.", "Depth. (km)", "Mag.", "Station Code", "Station Lat."]
    keys += ["Station Long.", "Station Height(m)", "Record Time"]
    header = dict.fromkeys(keys, "12") | {
        "Sampling Freq(Hz)": "100Hz",
        "Duration Time(s)": "2.03",
        "Dir.": direction,
        "Scale Factor": "2000(gal)/8388608",
        "Max. Acc. (gal)": "130",
        "Last Correction": "2001/02/03 04:05:06",
        "Memo.": "",
    }
    counts = np.round(MOTION * 8388608 / 2000).astype(int) - 15000
    rows = ("".join(f"{count:8d} " for count in counts[i : i + 8]) for i in range(0, 203, 8))
    return "".join(f"{key:18}{text}\n" for key, text in header.items()) + "\n".join(rows) + "\n"


def esm(kind="ACCELERATION", unit="cm/s^2", stream="HNE"):
    return (
        f"EVENT_NAME: MADE_UP\nSAMPLING_INTERVAL_S: 0.010000\nNDATA: 203\nSTREAM: {stream}\n"
        f"UNITS: {unit}\nFULL_SCALE_G: \nDATA_TYPE: {kind}\nUSER5: \n"
    ) + block(MOTION, ".6f", 1)


def csmip(directions=("90 Deg",), form=" (8f10.5)"):
    text = ""
    for number, direction in enumerate(directions, 1):
        text += f"Corrected accelerogram   1-A   Chan  {number}: {direction}\nMade up\n"
        text += block([1, 13043, 0], "5d", 16)
        for word, unit, factor in (("accel", "cm/sec2", number), ("veloc", "cm/sec", 0.1)):
            text += f"   203 points of {word} data equally spaced at  .010 sec, in {unit}.{form}\n"
            text += block(factor * MOTION, "10.5f", 8)
        text += f"/&  ----------  End of data for channel  {number}  ----------\n"
    return text


def cosmos(azimuths=(90,), unit=4):
    text = ""
    for number, azimuth in enumerate(azimuths, 1):
        integers, reals = np.full(100, -999), np.full(100, -999.0)
        integers[[0, 1, 2, 53]], reals[[33, 61]] = (2, 1, unit, azimuth), (0.005, 10)
        text += "Corrected acceleration    (Format v01.20 with 13 text lines)\n" + "text\n" * 12
        text += " 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        text += block(integers, "8d", 10)
        text += " 100 Real-header values follow on  17 lines, Format= (6F13.6)\n"
        text += (
            block(reals, "13.6f", 6) + '   1 Comment line(s) follow, each starting with a "|":\n'
        )
        text += "| 5 remarks\n     203 acceleration pts, approx 2 secs, units=cm/sec2(04),"
        text += "Format=(8F10.5)\n" + block(number * MOTION, "10.5f", 8) + "End-of-data\n"
    return text


def smc(title="2 CORRECTED ACCELEROGRAM", tilt=90):
    integers, reals = np.full(48, -32768), np.full(50, 1.7e38)
    integers[[12, 13, 15, 16]], reals[1] = (tilt, 360, 2, 203), 100
    values = block(MOTION, "11.4E", 8).replace("E+0", "E+").replace("E-0", "E-")
    header = f"{title}\n" + "*\n" * 10 + block(integers, "10d", 8) + block(reals, "15.7E", 5)
    return header + "|\n|remark 1989\n" + values


def cwb():
    rows = np.column_stack([TIMES, 0.5 * MOTION, MOTION, 2 * MOTION]).ravel()
    header = "#Earthquake Information\n#SampleRate(Hz): 100\n#AmplitudeUnit:  gal. DCoffset(corr)\n"
    return (
        header + "#DataSequence: Time U(+); N(+); E(+)\n#Data: 4F10.3\n" + block(rows, "10.3f", 4)
    )


def wrapped(count=203):
    return "Acceleration in cm/s2, dt = 0.01 s\n" + block(MOTION[:count], "10.4f", 8)


FORMATS = {each.__name__: each for each in (knet, esm, csmip, cosmos, smc, wrapped)}
