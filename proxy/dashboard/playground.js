// Sends a prompt through the proxy, and shows what became of it.

import { json, send } from "./api.js";
import { byId, el, empty, facts, show } from "./dom.js";
import { duration, words } from "./format.js";

const DEMO = "demo";
const SUGGESTIONS = [
  ["Which plans include phone support?", "Ask"],
  ["Please tell me which plans include phone support.", "Paraphrase it"],
  ["Which plans do not include phone support?", "Negate it"],
];
// Each visit starts with an empty cache, and never leaves an answer for real callers.
const NAMESPACE = `playground-${crypto.getRandomValues(new Uint32Array(2)).join("")}`;

const usingDemo = () => byId("model").value.trim() === DEMO;
let context = null;
let switching = false;

function verdict(response) {
  const header = (name) => response.headers.get(`x-${name}`);
  const [cost, reason] = [header("request-cost"), header("cache-reason")];
  if (!response.ok) return ["bad", `Failed with status ${response.status}`, ""];
  if (header("fallback-model")) {
    const why = words(header("fallback-reason").replace("primary_", ""));
    return [
      "warn",
      `Rescued by ${header("fallback-model")}`,
      `${header("original-model")} was unavailable: ${why}. Cost ${cost}.`,
    ];
  }
  if (header("cache")?.endsWith("HIT")) {
    const tier = header("cache") === "HIT" ? "Exact" : "Semantic";
    return ["good", `${tier} hit, at ${cost}`, `Saved ${header("cost-saved")}.`];
  }
  return [
    "miss",
    reason ? `Miss: ${words(reason)}` : "Miss",
    `Answered by ${header("provider")}. Cost ${cost}.`,
  ];
}

async function ask(event, afterwards) {
  event.preventDefault();
  const button = byId("send");
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true"; // Not `disabled`, which would drop the keyboard's focus.
  const body = {
    model: byId("model").value.trim(),
    messages: [{ role: "user", content: byId("prompt").value }],
  };
  const headers = { "X-Cache-Namespace": NAMESPACE, "X-Tags": "playground" };
  if (usingDemo() && byId("outage").checked) headers["Cache-Control"] = "no-cache";
  show("reply", empty("Waiting for the reply…"));
  try {
    const began = performance.now();
    const response = await send("/v1/chat/completions", body, headers);
    const reply = await response.json();
    const [tone, title, detail] = verdict(response);
    show(
      "reply",
      el(`p.verdict.${tone}`, title),
      el("p.note", `${detail} Took ${duration(performance.now() - began)}.`),
      el(
        "p.answer",
        reply.error?.message ?? reply.choices?.[0]?.message?.content ?? "The reply has no text.",
      ),
      facts([...response.headers].filter(([name]) => name.startsWith("x-"))),
    );
  } catch {
    show("reply", empty("The proxy did not answer", "Check that it is running, and send the prompt again."));
  }
  button.ariaDisabled = "false";
  afterwards();
}

async function switchOutage() {
  const box = byId("outage");
  switching = true;
  try {
    await json("/admin/demo/outage", { on: box.checked });
  } catch (error) {
    box.checked = !box.checked;
    show("reply", empty("The switch did not work", error.message));
  }
  switching = false;
}

function offerOutage() {
  byId("outage-row").hidden = !usingDemo() || context.demo_outage === null;
}

export function setUpPlayground(afterReply) {
  const form = byId("ask");
  const items = SUGGESTIONS.map(([prompt, hint], index) => {
    const button = el("button", el("span", prompt), el("span.note", `${index + 1}. ${hint}`));
    button.type = "button";
    button.onclick = () => {
      byId("prompt").value = prompt;
      form.requestSubmit();
    };
    return el("li", button);
  });
  byId("suggestions").append(...items);
  form.onsubmit = (event) => ask(event, afterReply);
  byId("prompt").onkeydown = (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  };
  byId("model").oninput = offerOutage;
  byId("outage").onchange = switchOutage;
  show(
    "reply",
    empty("Try the three prompts in order", "The reply appears here, with its cost and headers."),
  );
}

export function updatePlayground(latest) {
  if (!context) byId("model").value = latest.models.includes(DEMO) ? DEMO : (latest.models[0] ?? "");
  if (!switching && latest.demo_outage !== context?.demo_outage) byId("outage").checked = latest.demo_outage;
  context = latest;
  show(
    "models",
    context.models.map((name) => el("option", name)),
  );
  byId("playground-note").textContent = [
    context.only_mocks ? "" : "Real models charge for these requests.",
    context.semantic_cache ? "" : "The semantic cache is off, so only exact repeats will hit.",
  ].join(" ");
  offerOutage();
}
