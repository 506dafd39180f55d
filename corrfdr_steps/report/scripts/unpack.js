"use strict";
// Undoes packing.py.

const ARRAYS = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function interleave(planes, Kind) {
  const width = Kind.BYTES_PER_ELEMENT;
  const length = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let i = 0; i < length; i++) bytes[i * width + plane] = planes[plane * length + i];
  }
  return new Kind(bytes.buffer);
}

/** Returns the value with everything that is packed inside it unpacked. */
async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (value.packed) {
    const bytes = await inflate(value.bytes);
    if (value.packed === "draws") return bytes.subarray(value.genes).map((way, i) => way + bytes[i % value.genes]);
    return value.packed === "json" ? JSON.parse(new TextDecoder().decode(bytes)) : interleave(bytes, ARRAYS[value.packed]);
  }
  for (const [key, inner] of Object.entries(value)) {
    if (typeof inner === "object") value[key] = await unpack(inner);
  }
  return value;
}
