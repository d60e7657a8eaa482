// Requests to the viewer's server.

import { reviewerHeaders } from "./reviewer.js";
import { settings } from "./settings.js";

const ARRAYS = {
  int8: Int8Array,
  uint16: Uint16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const GONE = "the viewer has ended; run cageside view again, and open the address that it prints";

function unpack(key, value) {
  if (!value?.$type) return value;
  const text = atob(value.bytes);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new ARRAYS[value.$type](bytes.buffer);
}

async function request(path, options = {}) {
  let response, text;
  try {
    const headers = { ...reviewerHeaders, ...options.headers };
    response = await fetch(`${settings.root}/${path}`, { ...options, headers });
    text = await response.text();
  } catch {
    throw new Error(GONE);
  }
  if (!response.headers.get("Content-Type")?.includes("json")) throw new Error(text);
  const body = JSON.parse(text, unpack);
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

export const get = (path, query) => request(query ? `${path}?${new URLSearchParams(query)}` : path);

export const post = (path, body = {}) =>
  request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Run `work` once at a time. Calls made meanwhile become one more run, so a held key never lags. */
export function latestOnly(work) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
