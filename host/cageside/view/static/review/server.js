// Requests about this page's recording.

import * as api from "../shared/api.js";
import { settings } from "../shared/settings.js";

export const base = `recordings/${settings.number}`;

export const get = (name, query) => api.get(`${base}/${name}`, query);
export const post = (name, body) => api.post(`${base}/${name}`, body);
export const reportAddress = `${settings.root}/${base}/report/index.html`;
export const videoAddress = `${settings.root}/${base}/video`;
