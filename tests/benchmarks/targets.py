"""Every target of speed and memory in one run, each beside what a user would otherwise write.

From the folder `tests`: python -m benchmarks.targets. It takes about ten minutes, and needs an idle machine
with Mosquitto. The modules that it calls have more cases, and describe their methods.
"""

import argparse

from benchmarks import acquisition, export, replay, station, windows


def row(work, ours, against, figure, target="", met=None):
    verdict = "" if met is None else "yes" if met else "**no**"
    return f"| {work} | {ours} | {against} | {figure} | {target} | {verdict} |"


def faster(work, ours, against, ratio, target):
    return row(work, ours, against, f"{ratio:.1f} ×", f"≥ {target} ×", ratio >= target)


def share(work, ours, against, ratio, target):
    return row(work, ours, against, f"{100 * ratio:.1f} %", f"≥ {100 * target:.0f} %", ratio >= target)


def growth(work, small, large):
    ratio, flat = large.seconds / small.seconds, large.megabytes < 1.1 * small.megabytes
    ours, against = (f"{each.seconds:.2f} s, {each.megabytes:.0f} MB" for each in (large, small))
    return row(work, ours, against, f"{ratio:.1f} ×", "≤ 11 ×, flat", ratio <= 11 and flat)


def of_windows(quick):
    for n, target in windows.TARGETS.items():
        cost = windows.window_cost(n, 5 if quick else 25)
        ours, against = f"{cost.ours * 1e3:.2f} ms", f"GTC, {cost.gtc * 1e3:.2f} ms"
        yield faster(f"window to message, n = {n}", ours, against, cost.ratio, target)


def of_files(quick):
    readings, rounds = (replay.QUICK, 1) if quick else (replay.READINGS, 2)
    for form in ("one column", "seconds, comma"):
        race = replay.race(form, readings, rounds)
        ours, against = f"{race.ours.seconds:.1f} s", f"loadtxt and GTC, {race.script.seconds:.1f} s"
        yield faster(f"replay of {readings} readings ({form})", ours, against, race.ratio, replay.TARGET)
    yield growth("replay of ten times the data", *replay.growth(readings, rounds))
    for form, costs in export.measure(3000 if quick else 30_000).items():
        if form in ("csv", "jsonl"):
            yield growth(f"export of ten times the data ({form})", *costs)


def of_acquisition(quick):
    for name, rates in acquisition.polling(quick).items():
        work, target = ("bursts", 10) if name == "burst" else (f"polling at `rate: max` ({name})", 1)
        yield faster(work, f"{rates.ours:.0f}/s", f"PyMeasure, {rates.theirs:.0f}/s", rates.ratio, target)
    bare = acquisition.bare_socket(quick=quick)
    for driver in ("scpi", "hp-34401a"):
        rates = acquisition.slow_meter(driver, quick=quick)
        against = f"50/s; a bare socket, {bare.ours:.1f}/s"
        yield share(f"a meter of 20 ms ({driver})", f"{rates.ours:.1f}/s", against, rates.ratio, 0.98)
    run = acquisition.stream(quick)
    ours, met = f"{run.rate:.0f}/s, {run.gaps} gaps", not run.gaps and run.cores < 0.5
    yield row("a binary stream, 8 channels", ours, "160000/s", f"{run.cores:.2f} cores", "< 0.5, no gap", met)


def of_delivery(quick):
    for broker in station.BROKERS:
        rate = station.throughput(broker, 2 if quick else 5)
        against = f"aiomqtt, {rate.pipelined:.0f}/s with 100 in flight ({rate.plain:.0f}/s singly)"
        work = f"results stored and acknowledged ({broker})"
        yield share(work, f"{rate.live:.0f}/s", against, rate.live / rate.pipelined, 0.25)


def of_stations(quick):
    for broker in station.BROKERS:
        few, many = (station.load(broker, instruments, 5 if quick else 20) for instruments in (5, 50))
        ratio, ours = many.cpu / few.cpu / 10, f"{many.cpu:.2f} cores, {many.missed} of {many.windows} missed"
        against, met = f"100 channels, {few.cpu:.2f} cores", ratio <= 1.3 and not many.missed
        yield row(
            f"1000 channels ({broker})", ours, against, f"{ratio:.2f} × each", "≤ 1.3 ×, none missed", met
        )
        for count, each in ((100, few), (1000, many)):
            delay = f"median {each.median * 1e3:.0f} ms, 99 % {each.p99 * 1e3:.0f} ms"
            yield row(f"window's end to subscriber, {count} channels ({broker})", delay, "", "")
        idle = station.idle(broker, 3 if quick else 10)
        yield row(
            f"start to first status; idle ({broker})", f"{idle.start_up:.2f} s; {idle.cpu:.3f} cores", "", ""
        )


def of_memory(quick):
    seconds = 4 if quick else 120
    used = station.memory("mosquitto", seconds)
    ours, against = f"{used.daemon:.1f} MB after {seconds} s", f"{used.halfway:.1f} MB halfway"
    ratio = used.daemon / used.halfway
    yield row(
        "memory, 16 channels",
        ours,
        against,
        f"{ratio:.2f} ×",
        "< 130 MB, flat",
        used.daemon < 130 and ratio < 1.1,
    )


def main():
    parts = {
        part.__name__.removeprefix("of_"): part
        for part in (of_windows, of_files, of_acquisition, of_delivery, of_stations, of_memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=[*parts])
    parser.add_argument(
        "--quick", action="store_true", help="too short to judge by: only to see that it runs"
    )
    given = parser.parse_args()
    print("| work | metrodaq | against | figure | target | met |\n|---|---|---|---|---|---|")
    for name in given.only:
        for line in parts[name](given.quick):
            print(line, flush=True)


if __name__ == "__main__":
    main()
