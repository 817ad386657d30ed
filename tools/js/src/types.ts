// The API's types, by the names that the Python client has. Times are Unix seconds, and money is minor units.
import type { components } from "./schema.js";

export type Schemas = components["schemas"];

/** A flag has only `allowed`. For the other kinds, a `limit` or `remaining` of null is unlimited. */
export type Feature = Schemas["FlagState"] & Partial<Schemas["MeteredState"]>;
/** A limit or quota, after a call that counts it. */
export type Usage = Schemas["FeatureState"] & Partial<Schemas["MeteredState"]>;
/** It has no `reservation` if the units were refused. */
export type Reserved = Usage & { reservation?: string; block?: Schemas["Block"] };
export type Access = Omit<Schemas["AccessView"], "features"> & { features: Record<string, Feature> };
export type Catalog = Schemas["PlansView"];
export type Change = Schemas["ChangeView"];
export type Invoice = Schemas["InvoiceView"];
export type Preview = Schemas["PreviewView"];
export type Session = Schemas["SessionView"];
export type Spending = Schemas["SpendingView"];
export type Subscription = Schemas["SubscriptionView"];
export type PublishedEvent = Omit<Schemas["DomainEvent"], "type" | "data"> & {
  type: Schemas["DomainEvent"]["type"] | "webhook.test";
  data: Record<string, unknown>;
  stack: string;
  livemode: boolean | null;
};
