// The app that docs/webhooks.md adds a route to.
import { writeFile } from "node:fs/promises";
import express from "express";

const app = express();
await new Promise((listening) => app.listen(Number(process.env.PORT), "127.0.0.1", listening));

const archiveProjects = (account: string) => writeFile("archived", account);
