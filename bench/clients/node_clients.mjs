// Run by `python -m bench.clients`, beside its own node_modules. Each check runs live, then cached.
import { readFileSync } from "node:fs";
import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import { stepCountIs, streamText, tool } from "ai";
import OpenAI from "openai";
import { z } from "zod";

const baseURL = `${process.argv[2]}/v1`;
const models = process.argv[3].split(",");
const question = "What is the weather in Oslo? Look it up in parallel.";
let toolRuns = 0;

function weather() {
  toolRuns += 1;
  return "sunny";
}

function openaiSdk(model, apiKey) {
  const parameters = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
  const tools = [{ type: "function", function: { name: "weather", function: weather, parameters } }];
  const client = new OpenAI({ baseURL, apiKey, maxRetries: 0 });
  const messages = [{ role: "user", content: question }];
  return client.chat.completions.runTools({ model, messages, tools, stream: true }).finalContent();
}

async function vercel(model) {
  const tools = { weather: tool({ inputSchema: z.object({ city: z.string() }), execute: weather }) };
  const result = streamText({ model, prompt: question, tools, stopWhen: stepCountIs(3), maxRetries: 0, onError() {} });
  for await (const part of result.fullStream) if (part.type === "error") throw part.error;
  return result.text;
}

const checks = [
  ["openai", "chat", openaiSdk, models],
  ["ai", "chat", (model, apiKey) => vercel(createOpenAI({ baseURL, apiKey }).chat(model)), models],
  ["ai", "responses", (model, apiKey) => vercel(createOpenAI({ baseURL, apiKey })(model)), models.slice(0, 1)],
  ["ai", "messages", (model, apiKey) => vercel(createAnthropic({ baseURL, apiKey })(model)), models.slice(1, 2)],
];

async function verdict(check, model, apiKey) {
  toolRuns = 0;
  try {
    const [live, cached] = [await check(model, apiKey), await check(model, apiKey)];
    return live && live === cached && toolRuns === 4 ? "ok" : `FAILED: ${live} / ${cached} / ${toolRuns} tool runs`;
  } catch (error) {
    return `FAILED: ${error.message ?? JSON.stringify(error)}`.slice(0, 400);
  }
}

for (const [name, api, check, itsModels] of checks) {
  const { version } = JSON.parse(readFileSync(`node_modules/${name}/package.json`));
  for (const model of itsModels) {
    const outcome = await verdict(check, model, `npm-${name}-${api}`);
    if (outcome !== "ok") process.exitCode = 1;
    console.log(`npm ${name} ${version}`.padEnd(28), api.padEnd(22), model.padEnd(24), outcome);
  }
}
