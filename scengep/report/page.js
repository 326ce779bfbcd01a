const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const plots = [];

for (const source of document.querySelectorAll('script[type="application/json"]')) {
  const figure = JSON.parse(source.textContent);
  plots.push(source.previousElementSibling);
  Plotly.newPlot(source.previousElementSibling, figure.data, figure.layout, CONFIG);
}

// The reverse of `_compressed` in packing.py.
async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 3;
  const bits = Uint32Array.from(
    { length: count }, (_, k) => (planes[k] << 8) | (planes[count + k] << 16) | (planes[2 * count + k] << 24),
  );
  return new Float32Array(bits.buffer);
}

for (const form of document.querySelectorAll(".choices")) {
  const { views, weeks, week: hardest } = JSON.parse(form.querySelector("script").textContent);
  const [scenario, zone, week] = form.querySelectorAll("select");
  const offer = (select, names) => {
    const chosen = select.value;
    select.replaceChildren(...[...new Set(names)].map((name) => new Option(name, name, false, name === chosen)));
  };
  const offerZones = () => offer(zone, views.filter((it) => it.scenario === scenario.value).map((it) => it.zone));
  offer(scenario, views.map((it) => it.scenario));
  offerZones();
  week.replaceChildren(...weeks.map((it, place) => new Option(`${place + 1}: ${it.title}`, place, false, place === hardest)));

  let latest = 0;
  form.addEventListener("change", async () => {
    offerZones();
    const turn = ++latest;
    const view = views.find((it) => it.scenario === scenario.value && it.zone === zone.value);
    const values = await unpacked(view.values);
    if (turn !== latest) return;
    const { first, x } = weeks[week.value];
    const steps = weeks.at(-1).first + weeks.at(-1).x.length - 1;
    const inWeek = (row) => x.map((_, k) => values[row * steps + first + Math.min(k, x.length - 2)]);
    const traces = structuredClone(view.traces).map((trace, row) => ({ ...trace, x, y: inWeek(row) }));
    if (values.length > traces.length * steps) traces.at(-1).customdata = inWeek(traces.length);
    Plotly.react(form.nextElementSibling, traces, structuredClone(view.layout), CONFIG);
  });
}

// A printed page has one width, whatever the window's, and plotly must be told before the browser takes its picture.
function setPrinting(isPrinting) {
  document.body.classList.toggle("printing", isPrinting);
  for (const plot of plots) {
    const width = isPrinting ? plot.clientWidth : null;
    Plotly.relayout(plot, { width, height: plot.layout.height, autosize: !isPrinting });
  }
}
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
