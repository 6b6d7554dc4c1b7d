"""The command line. It imports nothing heavy, so that help comes at once."""

import argparse
from pathlib import Path

from daq.cli.options import analyze, calibrate, export, files, watch
from daq.cli.options.values import number, port

STARTER = Path("daq.yaml")


def parser() -> argparse.ArgumentParser:
    """Build the parser for `daq` and all its subcommands."""
    top = argparse.ArgumentParser(
        prog="daq",
        description="Read lab instruments and publish each result, with its uncertainty, over MQTT.",
        epilog="Exit status: 0 done, 1 failed while running, 2 bad settings or input.",
    )
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, *, config: bool = False) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if config:
            added.add_argument("config", metavar="CONFIG", type=Path, help="the settings file")
        return added

    demo = command("demo", "run a simulated bench, and print what a subscriber receives")
    demo.add_argument(
        "--mqtt-port", type=port, metavar="N", help="default: 1883, or a free port if that is taken"
    )
    demo.add_argument(
        "--web-port", type=port, metavar="N", help="default: 8080, or a free port if that is taken; 0: any"
    )
    demo.add_argument("--duration", type=number(0), metavar="SECONDS", help="default: until Ctrl-C")
    demo.add_argument("--json", action="store_true", help="print each result whole, as it is published")

    init = command("init", "write a settings file to start from")
    init.add_argument(
        "file", metavar="FILE", type=Path, nargs="?", default=STARTER, help=f"default: {STARTER}"
    )

    scan = command("scan", "identify instruments, and print settings for them")
    scan.epilog = (
        "Each instrument is sent *IDN?, and END ALWAYS;ID? if it does not answer that; on a bus, a device "
        "clear first. Name the resources if something that is plugged in must not get these."
    )
    scan.add_argument(
        "resources",
        metavar="RESOURCE",
        nargs="*",
        help="a VISA name, a serial port, or a whole Prologix bus, as PRLGX-TCPIP::HOST::INTFC; "
        "default: this computer's USB serial ports, USB instruments and GPIB boards",
    )
    scan.add_argument(
        "--network",
        metavar="ADDRESSES",
        action="append",
        default=[],
        help="search these instead, as 192.0.2.0/24",
    )
    scan.add_argument("--port", type=port, metavar="N", help="the TCP port for --network; default: 5025")
    scan.add_argument(
        "--baud", type=number(50, 2e7), metavar="N", help="of serial ports; default: 9600, then 115200"
    )
    scan.add_argument(
        "--timeout",
        type=number(0.1, 60),
        default=3.0,
        metavar="SECONDS",
        help="for each attempt; default: 3",
    )

    check = command("check", "validate settings, and print each channel's expected budget", config=True)
    check.add_argument("--probe", action="store_true", help="take a few readings of each channel too")

    command("run", "run the daemon until SIGTERM or Ctrl-C; SIGHUP loads the settings again", config=True)

    watch.add(command("watch", "show a live table of the results on a broker"))
    export.add(command("export", "write stored results to standard output, as CSV or JSON Lines"))

    replay = command("replay", "put a data file through the pipeline; print one result a line", config=True)
    replay.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        nargs="+",
        help="a table of readings; or a recording's folder, or its files",
    )
    files.add(replay)

    schema = command("schema", "print a JSON Schema of the settings or of a message")
    schema.add_argument("which", choices=("settings", "result", "status", "event"))

    analyze.add(command("analyze", "give the statistics of a series of readings"))
    calibrate.add(
        command("calibrate", "fit a calibration curve to points from a file, or to points that it takes")
    )

    sim = command("sim", "run one simulated instrument until SIGTERM or Ctrl-C, and print its address")
    sim.add_argument("model", metavar="DRIVER", nargs="?", default="hp-34401a", help="default: %(default)s")
    where = sim.add_mutually_exclusive_group()
    where.add_argument(
        "--port", type=port, default=5025, metavar="N", help="on loopback; default: 5025; 0: any"
    )
    where.add_argument("--pty", type=Path, metavar="PATH", help="be a serial port of this name instead")
    sim.add_argument(
        "--value", type=number(), nargs="+", default=[5.0], help="the true value, one for each input"
    )
    sim.add_argument("--noise", type=number(0), default=5e-6, help="standard deviation; default: %(default)s")
    sim.add_argument("--offset", type=number(), default=0.0, help="added to each reading")
    sim.add_argument("--gain-error", type=number(), default=0.0, help="a fraction: 0.005 reads 0.5 %% high")
    sim.add_argument("--drift", type=number(), default=0.0, help="change of the offset per second")
    sim.add_argument(
        "--sine",
        type=number(0),
        nargs=2,
        default=(0, 0),
        metavar=("AMPLITUDE", "HZ"),
        help="added to the true value",
    )
    sim.add_argument("--rate", type=number(0.001, 1e5), default=10.0, help="lines a second; default: 10")
    sim.add_argument("--seed", type=int, help="for repeatable noise")
    return top
