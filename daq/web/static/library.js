// Loading plotly's script, once the first plot needs it: it is large, and the values should not wait.

let loading = null;

// The script adds an inline style sheet for maps, unless an element has that sheet's hash as its id.
// The page has no maps, and its policy forbids inline styles.
function claimSheets() {
  const find = Document.prototype.getElementById;
  document.getElementById = (id) => (/^[0-9a-f]{64}$/.test(id) ? document.head : find.call(document, id));
}

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.js", onload: resolve });
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("plotly's script did not load"));
    };
    claimSheets();
    document.head.append(script);
  }).finally(() => delete document.getElementById);
  return loading;
}
