run:
  configs: {nargs: +}
  --data: {nargs: null}
  --set: {nargs: null}
  --out: {nargs: null}
  --format:
    nargs: null
    choices: [text, markdown, csv, latex, json]
  --baseline: {nargs: null}
init:
  folder: {nargs: null}
inspect:
  paths: {nargs: +}
  --json: {nargs: 0}
compare:
  runs: {nargs: +}
  --out: {nargs: null}
  --format:
    nargs: null
    choices: [text, markdown, csv, latex, json]
  --baseline: {nargs: null}
sweep:
  config: {nargs: null}
  --data: {nargs: null}
  --set: {nargs: null}
  --out: {nargs: null}
  --format:
    nargs: null
    choices: [text, markdown, csv, latex, json]
  --workers: {nargs: null}
  --dask: {nargs: null}
study:
  config: {nargs: null}
  --data: {nargs: null}
  --set: {nargs: null}
  --out: {nargs: null}
  --format:
    nargs: null
    choices: [text, markdown, csv, latex, json]
check:
  config: {nargs: null}
  --at: {nargs: null}
  --data: {nargs: null}
  --set: {nargs: null}
  --out: {nargs: null}
  --format:
    nargs: null
    choices: [text, markdown, csv, latex, json]
download:
  --start: {nargs: null}
  --end: {nargs: null}
  --out: {nargs: null}
  --products: {nargs: +}
  --ticks: {nargs: 0}
  --pause: {nargs: null}
  --retries: {nargs: null}
  --taifex-url: {nargs: null}
  --twse-url: {nargs: null}
