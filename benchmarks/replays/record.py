"""Writes a recording: the inputs of every case, its command lines and what they print."""

import json
from contextlib import chdir
from time import perf_counter

from benchmarks.replays import own_cases, shared_cases
from benchmarks.replays.compare import output_file, run_case


def record(folder, shared):
    inputs = folder / "inputs"
    inputs.mkdir(parents=True)
    (folder / "outputs").mkdir()
    cases, fired = {}, set()
    with chdir(inputs):
        for name, lines in (*own_cases.cases(), *shared_cases.cases(shared)):
            cases[name] = [line.split() for line in lines]
    for name, commands in cases.items():
        start = perf_counter()
        output = run_case(commands, inputs)
        output_file(folder, name).write_text(output, encoding="utf-8")
        decisions = [record for record in _records(output) if "history" in record and "rule" in record]
        fired |= {decision["rule"] for decision in decisions}
        failed = sum(line.startswith("exit status") and line[12:] != "0" for line in output.split("\n"))
        remark = f", {failed} of {len(commands)} commands fail" if failed else ""
        print(
            f"{name}: {len(decisions)} changes of decisions, {perf_counter() - start:.1f} s{remark}",
            flush=True,
        )
    (folder / "cases.json").write_text(json.dumps(cases))
    rules = {
        record["rule"] for record in _records(run_case([["rules", "--json"]], inputs)) if "rule" in record
    }
    unused = ", ".join(sorted(rules - fired)) or "none"
    print(f"{len(cases)} cases. Of {len(rules)} built-in rules, these decide in no case: {unused}.")


def _records(output):
    return [json.loads(line) for line in output.split("\n") if line.startswith("{")]
