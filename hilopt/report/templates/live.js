// Ask for the page every second, and swap it in without moving the reader's place.
const notice = document.getElementById("notice");
let etag = "";

function swapIn(html) {
  const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("main");
  const sections = [...document.querySelectorAll("main > section")];
  const reading = scrollY > 0 && sections.find((s) => s.getBoundingClientRect().bottom > 0);
  const top = reading && reading.getBoundingClientRect().top;
  const boxes = [...document.querySelectorAll(".scroll")].map((box) => [
    box.id,
    box.scrollLeft,
    box.scrollTop,
  ]);
  document.querySelector("main").replaceWith(fresh);
  for (const [id, x, y] of boxes) document.getElementById(id)?.scrollTo(x, y);
  if (reading) scrollBy(0, document.getElementById(reading.id).getBoundingClientRect().top - top);
}

async function refresh() {
  // A swap would drop the selection.
  if (!getSelection().isCollapsed) return "paused while text is selected";
  const reply = await fetch("/", { headers: { "If-None-Match": etag } });
  const text = await reply.text();
  if (reply.status >= 400) return text;
  if (reply.status === 200) {
    swapIn(text);
    etag = reply.headers.get("ETag");
  }
  return "";
}

async function poll() {
  if (!document.hidden) {
    const problem = await refresh().catch(() => "hilopt watch has stopped");
    notice.textContent = problem && `Not live: ${problem}`;
  }
  setTimeout(poll, 1000);
}

setTimeout(poll, 1000);
