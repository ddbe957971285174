// The trade log. Users' text reaches the page through textContent alone.
(root => {
  const {columns, rows, days, underlyings, currency} = JSON.parse(document.getElementById("trades").textContent);
  const PAGE = 15, GAIN = "#1a7f5a", LOSS = "#c2410c";
  const at = Object.fromEntries(columns.map((column, place) => [column.key, place]));
  const part = name => root.querySelector(`[data-part=${name}]`);
  const digits = (most, style) => new Intl.NumberFormat("en-US", {
    maximumFractionDigits: most, minimumFractionDigits: style ? most : 0, style, signDisplay: "negative",
  }).format;
  const [whole, cents] = [digits(0), digits(2)], money = x => Math.abs(x) < 100 ? cents(x) : whole(x);
  const formats = {whole, money, gain: money, price: digits(4), percent: digits(1, "percent")};
  const written = (row, place) => row[place] === null ? "-" : (formats[columns[place].kind] ?? String)(row[place]);
  const add = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, className}));
  // A product and expiry is written once, for the legs in a row that share it.
  const brief = legs => legs.split(", ").map(leg => leg.split(" ")).map((words, place, all) => {
    const isAsBefore = words.length === 5 && [2, 3].every(at => words[at] === all[place - 1]?.[at]);
    return words.filter((_, at) => !isAsBefore || at < 2 || at > 3).join(" ");
  }).join(", ");
  const shown = [...columns.keys()].filter(place => rows.some(row => ![null, ""].includes(row[place])));
  const searched = shown.filter(place => !columns[place].key || !formats[columns[place].kind]);
  const sorting = {place: at.opened, direction: 1};
  let matching = rows, page = 0, chosen = null;

  const headings = new Map(shown.map(place => {
    const heading = add(part("head"), "th", "", formats[columns[place].kind] ? "number" : "");
    add(heading, "button", columns[place].label);
    heading.onclick = () => {
      Object.assign(sorting, {place, direction: sorting.place === place ? -sorting.direction : 1});
      refilter();
    };
    return [place, heading];
  }));
  const exits = [...new Set(rows.map(row => row[at.exit]))].sort();
  exits.forEach(exit => add(part("exit"), "option", exit));

  function refilter() {
    const words = part("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    const exit = exits[part("exit").selectedIndex - 1], sign = Number(part("outcome").value);
    const hasWords = row => {
      const text = searched.map(place => row[place]).join("\n").toLowerCase();
      return words.every(word => text.includes(word));
    };
    const {place, direction} = sorting;
    matching = rows
      .filter(row => (exit === undefined || row[at.exit] === exit) && (!sign || row[at.net_pnl] * sign > 0))
      .filter(row => !words.length || hasWords(row))
      .sort(({[place]: a}, {[place]: b}) => (a === null) - (b === null) || direction * ((a > b) - (a < b)));
    headings.forEach((heading, own) => {
      heading.ariaSort = own !== place ? null : direction > 0 ? "ascending" : "descending";
    });
    turnTo(0);
  }

  function turnTo(number) {
    page = number;
    const first = page * PAGE, listed = matching.slice(first, first + PAGE);
    part("body").replaceChildren();
    for (const row of listed) {
      const line = add(part("body"), "tr", "", row === chosen ? "chosen" : "");
      for (const place of shown) {
        const {kind, key} = columns[place], colour = kind === "gain" && row[place] < 0 ? "loss" : kind;
        const cell = add(line, "td", written(row, place), formats[kind] ? `number ${colour}` : kind);
        if (key === "legs") Object.assign(cell, {title: row[place], textContent: brief(row[place])});
      }
      line.tabIndex = 0;
      line.onclick = () => {
        part("body").querySelector(".chosen")?.classList.remove("chosen");
        line.classList.add("chosen");
        choose(row);
        part("detail").scrollIntoView({block: "nearest"});
      };
      line.onkeydown = event => event.key === "Enter" && line.click();
    }
    const total = matching.reduce((sum, row) => sum + row[at.net_pnl], 0);
    part("count").textContent = !matching.length ? "No trade matches" :
      `${whole(first + 1)}–${whole(first + listed.length)} of ${whole(matching.length)}, with a net P&L of ${money(total)}`;
    part("previous").disabled = page === 0;
    part("next").disabled = first + PAGE >= matching.length;
  }

  function choose(row) {
    chosen = row;
    const [firstDay, path, legs] = row.slice(columns.length), text = key => written(row, at[key]);
    part("title").textContent = `${row[at.book]}: ${row[at.legs]}`;
    part("story").textContent = `${text("opened")} to ${text("closed")}. Exit: ${text("exit")}. ` +
      `Net P&L ${text("net_pnl")}, after costs of ${text("costs")}.`;
    drawPayoff(row, legs);
    drawPath(row, firstDay, path);
  }

  const rule = (axis, value, text, color) => ({
    type: "line", line: {color, width: 1, dash: "dot"},
    label: {
      text, font: {size: 11, color}, textposition: text === "exit" ? "middle" : "start",
      textangle: 0, xanchor: "left", yanchor: text === "best" ? "top" : "bottom",
    },
    ...axis === "x" ? {x0: value, x1: value, yref: "paper", y0: 0, y1: 1} : {y0: value, y1: value, xref: "paper", x0: 0, x1: 1},
  });
  const escaped = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

  function drawPayoff(row, packed) {
    const legs = packed.map(([under, right, strike, size, price, iv, years]) => ({under, right, strike, size, price, iv, years}));
    const groups = [...new Set(legs.map(leg => leg.under))];
    const [spot, exitSpot] = groups.length === 1 ? [row[at.spot], row[at.exit_spot]] : [];
    const curves = groups.map(under => ({
      ...payoff(legs.filter(leg => leg.under === under), [spot, exitSpot].filter(Boolean)), name: escaped(underlyings[under]),
    }));
    part("payoff-note").textContent = [
      !legs.length && "It has too many legs to draw.",
      curves.some(curve => curve.hasLaterLegs) && "At the first expiry; later legs keep their first day's IV.",
      row[at.adjustments] > 0 && "Of the entry alone, without later rolls or hedges.",
    ].filter(Boolean).join(" ");
    const isOne = curves.length === 1;
    const line = ({x, y, name, middle}) => ({x: isOne ? x : x.map(level => level / middle - 1), y, name, mode: "lines"});
    draw(part("payoff"), curves.map(line), {
      xaxis: isOne ? {title: {text: curves[0].name}} : {title: {text: "each underlying, from its strikes"}, tickformat: ".1~%"},
      yaxis: {title: {text: currency}},
      shapes: [[spot, "entry", "#1d4ed8"], [exitSpot, "exit", "#64748b"]]
        .filter(([level]) => level).map(([level, text, color]) => rule("x", level, text, color)),
    });
  }

  function drawPath(row, firstDay, path) {
    const x = ["entry", ...days.slice(firstDay, firstDay + path.length)];
    draw(part("path"), [{x, y: [0, ...path], mode: path.length > 60 ? "lines" : "lines+markers"}], {
      xaxis: {type: "category", nticks: 3, tickangle: 0}, yaxis: {title: {text: currency}}, margin: {r: 30},
      shapes: [rule("y", row[at.worst], "worst", LOSS), rule("y", row[at.best], "best", GAIN)],
    });
  }

  part("search").oninput = part("exit").onchange = part("outcome").onchange = refilter;
  part("previous").onclick = () => turnTo(page - 1);
  part("next").onclick = () => turnTo(page + 1);
  choose(rows.reduce((worst, row) => row[at.net_pnl] < worst[at.net_pnl] ? row : worst));
  part("title").prepend("The worst: ");
  refilter();
})(document.querySelector(".explorer"));
