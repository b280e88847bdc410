// What each kind is called, and its screen: a function from a model's details to what `Screen` takes.

import { extremes } from "./screens/extremes.js";
import { level } from "./screens/level.js";
import { quality } from "./screens/quality.js";
import { storage } from "./screens/storage.js";
import { streamflow } from "./screens/streamflow.js";
import { supply } from "./screens/supply.js";
import { system } from "./screens/system.js";

export const KINDS = {
  storage: { title: "Reservoir storage", asks: "How much can we safely withdraw?", screen: storage },
  quality: { title: "Water quality", asks: "Will the water exceed its limit?", screen: quality },
  level: { title: "Water level", asks: "How far can we trust the forecast?", screen: level },
  extremes: { title: "Extremes", asks: "How rare is this peak?", screen: extremes },
  supply: { title: "Seasonal supply", asks: "What will the season bring?", screen: supply },
  streamflow: { title: "Streamflow", asks: "What might the rivers do?", screen: streamflow },
  system: { title: "Supply system", asks: "Who runs short, and when?", screen: system },
};

export const titleOf = (model) => KINDS[model.kind]?.title ?? model.kind;
