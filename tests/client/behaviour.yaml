# What both clients do. test_behaviour.py plays each story through each, against a scripted server.
#
# A story has a client's `options` and its `steps`. A step lets `seconds` pass, gives it a `webhook` about an account, or makes a call:
#   call      The method, the account and its arguments. `with` has its fields, and `token` makes it a user's.
#   replies   What the server does with each request. The call must lead to exactly that many.
#             `hang_up` and `silence` give no answer, and a reply's `meanwhile` steps run before it is sent. It can come `slowly`.
#   gives, raises, sends   Part of the result, of the error, and of each request.
#   waits     The least length of each pause between tries. `warns` is part of a logged warning.
# It is 1800000000, which is 08:00 on 15 January 2027.

replies:
  - &tokens {allowed: true, limit: 10, used: 5, credits: 0, remaining: 5, resetsAt: 1802000000}
  - &access
    {account: ada, plan: free, active: false, state: none, accessUntil: null, trialAvailable: true,
     subscription: null, pendingPurchases: [], features: {tokens: *tokens, sso: {allowed: false}}}
  - &free {json: *access}
  - &paid {json: {<<: *access, plan: pro, active: true, state: active}}
  - &bob {json: {<<: *access, account: bob}}
  - &eve {json: {<<: *access, account: eve}}
  - &counted {json: *tokens}
  - &held {json: {<<: *tokens, reservation: res_1}}
  - &block {json: {<<: *tokens, reservation: res_1, block: {units: 16, seconds: 300, weight: "1"}}}
  - &next {json: {<<: *tokens, reservation: res_2, block: {units: 100, seconds: 300, weight: "1"}}}
  - &refused {json: {<<: *tokens, allowed: false}}
  - &page {json: {id: cs_1, url: "https://checkout.example/1"}}
  - &busy {status: 409, retryAfter: 2, json: {error: Another change is under way., code: busy}}

stories:
  # Requests
  an account id and a key may be any text:
    steps:
      - call: [use, " Zoë/名%41\r\n", tokens, 5]
        with: {idempotencyKey: " ключ%/\n", scope: a}
        replies: [*counted]
        sends:
          - route: POST /api/billing/usage
            dues-account: "UTF-8''%20Zo%C3%AB%2F%E5%90%8D%2541%0D%0A"
            idempotency-key: "%20%D0%BA%D0%BB%D1%8E%D1%87%25/%0A"
            body: {feature: tokens, quantity: 5, scope: a}

  a bad argument is named before anything is sent:
    steps:
      - {call: [access, ""], raises: {message: "1 to 200 characters, not 0"}}
      - {call: [access, 7], raises: {message: account must be a str}}
      - {call: [access, null], raises: {message: account must be a str}}
      - {call: [use, ada, tokens, 1], with: {idempotencyKey: 7}, raises: {message: must be a str}}
      - {call: [access, null], token: two words, raises: {name: Unauthenticated}}
      - {call: [access, null], token: dues_sk_1, raises: {name: Unauthenticated}}

  null lifts a spend limit, and what is not named stays:
    steps:
      - call: [setSpending, ada]
        with: {limit: null}
        replies: [{json: {amount: 0, limit: null, currency: usd, topUp: null}}]
        sends: [{body: {limit: null}}]

  a refusal has the class of its code, or else of its status, and is not repeated:
    steps:
      - {call: [portal, ada], replies: [{status: 400, json: {error: No., code: no_billing_account}}], raises: {name: NoBillingAccount, status: 400, message: No.}}
      - {call: [cancel, ada], replies: [{status: 400, json: {error: No., code: no_subscription}}], raises: {name: NoSubscription}}
      - {call: [cancel, ada], replies: [{status: 413}], raises: {name: BadRequest, code: gateway}}
      - {call: [cancel, ada], replies: [{status: 401, json: {error: No., code: token_expired}}], raises: {name: TokenExpired}}
      - {call: [cancel, ada], replies: [{status: 402, json: {error: No., code: card_declined}}], raises: {name: Declined, code: card_declined}}
      - {call: [cancel, ada], replies: [{status: 404}], raises: {name: NotFound}}
      - {call: [cancel, ada], replies: [{status: 409, json: {error: No., code: already_subscribed}}], raises: {name: AlreadySubscribed}}
      - {call: [cancel, ada], replies: [{status: 409, json: {error: No., code: quote_outdated}}], raises: {name: StaleQuote}}
      - {call: [cancel, ada], replies: [{status: 409, json: {error: No., code: past_due, paymentUrl: /pay}}], raises: {name: Conflict, paymentUrl: /pay}}
      - call: [cancel, ada]
        replies: [{status: 403, json: {message: "Bad header: dues_sk_secret"}}]
        raises: {name: Forbidden, message: "Bad header: <key>. It does not accept this key or token."}

  an answer that is not from Dues says so, and is not followed:
    steps:
      - {call: [access, ada], replies: [{text: <html>}], raises: &strange {code: unexpected_answer, message: not as Dues does}}
      - {call: [access, ada], replies: [{json: {plan: 1}}], raises: *strange}
      - {call: [access, ada], replies: [{status: 301, location: /elsewhere}], raises: *strange}

  fields and values from a newer server are no error:
    steps:
      - {call: [access, ada], replies: [{json: {<<: *access, state: dormant, region: eu}}], gives: {state: dormant}}

  # Retries. The player also checks that a call's tries share one Idempotency-Key, and that two calls do not.
  a call is repeated when its answer is lost:
    steps:
      - {call: [use, ada, tokens, 5], replies: [hang_up, hang_up, *counted], waits: [0.25, 0.5], gives: {used: 5}}
      - {call: [use, ada, tokens, 5], replies: [*counted]}

  it waits as long as it is told to:
    options: {retries: 4}
    steps:
      - call: [checkout, ada]
        with: {plan: pro}
        replies:
          - {status: 429, retryAfter: "Fri, 15 Jan 2027 08:00:09 GMT"}
          - {status: 503, retryAfter: 5}
          - *busy
          - {status: 502, retryAfter: soon, text: <h1>Bad gateway</h1>}
          - *page
        waits: [9, 5, 2, 2]

  it gives up after its retries, or when told to wait too long:
    steps:
      - {call: [cancel, ada], replies: [*busy, *busy, *busy], waits: [2, 2], raises: {name: Busy}}
      - {call: [cancel, ada], replies: [{status: 503, retryAfter: 3600, json: [a, list]}], raises: {name: Unavailable, retryAfter: 3600}}

  a server that never answers times out:
    options: {timeoutSeconds: 0.5, retries: 0}
    steps:
      - {call: [use, ada, tokens, 5], replies: [silence], raises: {name: Unavailable, status: null, code: unreachable, message: Timeout}}

  # The cache
  access is not kept unless that is asked for:
    steps:
      - {call: [access, ada], replies: [*free]}
      - {call: [access, ada], replies: [*paid], gives: {plan: pro}}

  access is kept only so long:
    options: {cacheSeconds: 5}
    steps:
      - {call: [access, ada], replies: [*free]}
      - {seconds: 3}
      - {call: [access, ada], gives: {plan: free}}
      - {call: [check, ada, tokens], gives: {allowed: true}}
      - {seconds: 2}
      - {call: [access, ada], replies: [*paid], gives: {plan: pro}}

  access that is in use is read again before its time is up, with nobody waiting:
    options: {cacheSeconds: 8}
    steps:
      - {call: [check, ada, null], replies: [*free]}
      - {seconds: 7}
      - {call: [check, ada, null], replies: [*paid], gives: {allowed: false}}
      - {seconds: 2}
      - {call: [check, ada, null], gives: {allowed: true}}

  a refresh that fails is not repeated, and makes no answer last longer:
    options: {cacheSeconds: 8, retries: 0}
    steps:
      - {call: [access, ada], replies: [*free]}
      - {seconds: 7}
      - {call: [access, ada], replies: [{status: 503}], gives: {plan: free}}
      - {call: [access, ada], gives: {plan: free}}
      - {seconds: 1}
      - {call: [access, ada], replies: [*paid], gives: {plan: pro}}

  an answer is as old as its request, and nobody joins one that is too old:
    options: {cacheSeconds: 5}
    steps:
      - {call: [access, ada], replies: [{<<: *free, meanwhile: [{seconds: 5}]}]}
      - call: [access, ada]
        replies: [{<<: *free, meanwhile: [{seconds: 5}, {call: [access, ada], replies: [*paid], gives: {plan: pro}}]}]
      - {call: [access, ada], gives: {plan: pro}}

  # `together` makes that many checks at once, and gives how many were allowed.
  callers who wait together share one request:
    options: {cacheSeconds: 5}
    steps:
      - {call: [together, ada], with: {callers: 20}, replies: [{<<: *paid, slowly: true}], gives: 20}

  a webhook ends what is known of its account alone, with a read that is under way:
    options: {cacheSeconds: 5, lastKnownSeconds: 3600, retries: 0}
    steps:
      - {call: [access, ada], with: {scope: a}, replies: [*free]}
      - {call: [access, bob], replies: [*bob]}
      - {webhook: ada, gives: {account: ada}}
      - {call: [check, ada, null], with: {scope: a}, replies: [{status: 503}], raises: {name: Unavailable}}
      - {call: [access, ada], replies: [{<<: *free, meanwhile: [{webhook: ada}]}]}
      - call: [access, ada]
        replies: [{<<: *free, meanwhile: [{webhook: ada}, {call: [access, ada], replies: [*paid], gives: {plan: pro}}]}]
      - {call: [access, ada], gives: {plan: pro}}
      - {call: [receiveWebhook, '{"account": "bob"}', {}, whsec_YQ==], raises: {name: BadWebhook}}
      - {call: [access, bob]}

  a change drops that account alone, even if it failed:
    options: {cacheSeconds: 5, retries: 0}
    steps:
      - {call: [access, ada], replies: [*free]}
      - {call: [access, bob], replies: [*bob]}
      - {call: [use, ada, tokens, 7], replies: [hang_up], raises: {name: Unavailable}}
      - {call: [access, ada], replies: [*free]}
      - {call: [access, bob]}

  each scope has its own access, and a change drops them all:
    options: {cacheSeconds: 5}
    steps:
      - {call: [access, ada], with: {scope: a&b}, replies: [*free], sends: [{route: "GET /api/billing/access?scope=a%26b"}]}
      - {call: [access, ada], replies: [*paid]}
      - {call: [check, ada, null], with: {scope: a&b}, gives: {allowed: false}}
      - {call: [access, ada], with: {scope: c}, replies: [*paid]}
      - {call: [use, ada, tokens, 1], with: {scope: c}, replies: [*counted]}
      - {call: [access, ada], with: {scope: a&b}, replies: [*paid]}

  the return page's sync ends the cached free plan:
    options: {cacheSeconds: 5}
    steps:
      - {call: [access, ada], replies: [*free]}
      - {call: [sync, ada], replies: [*paid]}
      - {call: [access, ada], replies: [*paid]}
      - {call: [sync, null], token: jwt, replies: [*paid], sends: [{authorization: Bearer jwt}]}
      - {call: [access, ada], replies: [*paid]}

  a read that a change overtook is not served again:
    options: {cacheSeconds: 5, cacheSize: 2}
    steps:
      - call: [access, ada]
        replies: [{<<: *free, meanwhile: [&use {call: [use, ada, tokens, 7], replies: [*counted]}]}]
      - call: [access, ada]
        replies:  # Here others also push the change out of the cache.
          - {<<: *free, meanwhile: [*use, {<<: *use, call: [use, bob, tokens, 7]}, {<<: *use, call: [use, eve, tokens, 7]}]}
      - {call: [access, ada], replies: [*free]}
      - {call: [access, ada]}

  the cache holds only so many accounts:
    options: {cacheSeconds: 5, cacheSize: 2}
    steps:
      - {call: [access, ada], replies: [*free]}
      - {call: [access, bob], replies: [*bob]}
      - {call: [access, eve], replies: [*eve]}
      - {call: [access, bob]}
      - {call: [access, ada], replies: [*free]}

  # Checks and outages
  a check says what the account lacks:
    steps:
      - {call: [check, ada, null], replies: [*paid], gives: {allowed: true, reason: null, source: dues}}
      - {call: [check, ada, sso], replies: [*paid], gives: {allowed: false, reason: upgrade_required}}
      - {call: [check, ada, null], replies: [*free], gives: {allowed: false, reason: subscription_required}}
      - {call: [check, ada, sso], replies: [*free], gives: {allowed: false, reason: subscription_required}}
      - {call: [check, ada, tokens], replies: [*free], gives: {allowed: true}}
      - {call: [check, ada, constructor], replies: [*paid], raises: {message: "'constructor' is not in the catalog"}}

  each choice for an outage:
    options: {retries: 0}
    steps:
      - {call: [check, ada, sso], replies: [{status: 503}], raises: {name: Unavailable}}
      - call: [check, ada, sso]
        with: {whenUnreachable: allow}
        replies: [{status: 429}]
        gives: {allowed: true, source: assumed, access: null}
        warns: decided without Dues (assumed
      - {call: [check, ada, sso], with: {whenUnreachable: deny}, replies: [hang_up], gives: {allowed: false, reason: billing_unavailable}}
      - {call: [check, ada, sso], with: {whenUnreachable: open}, raises: {message: not}}

  the last known access comes first, until it is too old:
    options: {retries: 0, lastKnownSeconds: 3600, whenUnreachable: allow}
    steps:
      - {call: [check, ada, null], replies: [*paid]}
      - {call: [check, bob, null], replies: [*bob]}
      - *use
      - {call: [check, ada, null], with: {whenUnreachable: deny}, replies: [{status: 503}], gives: {allowed: true, source: last_known}}
      - {call: [check, bob, null], replies: [{status: 503}], gives: {allowed: false, source: last_known}}
      - {call: [check, eve, null], replies: [{status: 503}], gives: {allowed: true, source: assumed}}
      - {seconds: 3600}
      - {call: [check, bob, null], replies: [{status: 503}], gives: {allowed: true, source: assumed}}

  the last known access outlasts neither its end nor the client's own change of plan:
    options: {retries: 0, lastKnownSeconds: 3600, whenUnreachable: deny}
    steps:
      - {call: [check, ada, null], replies: [{json: {<<: *access, active: true, accessUntil: 1800000060}}]}
      - {call: [check, ada, null], replies: [{status: 503}], gives: {allowed: true}}
      - {seconds: 60}
      - {call: [check, ada, null], replies: [{status: 503}], gives: &unknown {reason: billing_unavailable}}
      - {call: [check, bob, null], with: {scope: a}, replies: [*bob]}
      - {call: [checkout, bob], with: {plan: pro}, replies: [*page]}
      - {call: [check, bob, null], with: {scope: a}, replies: [{status: 503}], gives: *unknown}
      - {call: [check, ada, null], replies: [*paid]}
      - {call: [deleteAccount, ada], replies: [{json: {deleted: true}}]}
      - {call: [check, ada, null], replies: [{status: 503}], gives: *unknown}

  nothing is remembered or assumed for a token, a wrong key or usage:
    options: {retries: 0, cacheSeconds: 5, lastKnownSeconds: 3600, whenUnreachable: allow}
    steps:
      - {call: [check, ada, null], replies: [{status: 403}], raises: {name: Forbidden}}
      - {call: [access, ada], replies: [*paid]}
      - {call: [access, ada], token: forged, replies: [{status: 403}], raises: {name: Forbidden}}
      - {call: [check, ada, null], token: jwt, replies: [hang_up], raises: {name: Unavailable}}
      - {call: [use, ada, tokens, 1], replies: [hang_up], raises: {name: Unavailable}}
      - {call: [access, ada], replies: [hang_up], raises: {name: Unavailable}}

  a check keeps to its own timeout:
    options: {checkTimeoutSeconds: 2, timeoutSeconds: 600, whenUnreachable: allow}
    steps:
      - {call: [check, ada, null], replies: [{status: 503, retryAfter: 2}], gives: {source: assumed}}
      - {call: [check, ada, null], replies: [silence, *paid], waits: [0.25], gives: {source: dues}}

  after no answer, those who would be let in do not wait again:
    options: {retries: 0, whenUnreachable: allow}
    steps:
      - {call: [check, ada, null], replies: [hang_up]}
      - {call: [check, bob, null], gives: {source: assumed}}
      - {seconds: 5}
      - {call: [check, ada, null], replies: [hang_up]}
      - {call: [check, bob, null], with: {whenUnreachable: deny}, replies: [*bob], gives: {source: dues}}
      - {call: [check, ada, null], replies: [{status: 500}], gives: {source: assumed}}
      - {call: [check, bob, null], replies: [*bob], gives: {source: dues}}

  # `guard` asks for a page behind Django's guard or Express's.
  a guard lets payers in, tells the others why not, and in an outage asks nobody to pay:
    options: {retries: 0, whenUnreachable: deny}
    steps:
      - {call: [guard, ada, null], replies: [*paid], gives: {status: 200}}
      - {call: [guard, null, tokens], with: {redirectTo: /billing}, gives: {status: 401}}
      - {call: [guard, ada, null], replies: [*free], gives: {status: 402, body: {error: This needs a subscription., code: subscription_required}}}
      - {call: [guard, ada, sso], replies: [*paid], gives: {status: 402, body: {code: upgrade_required, feature: sso}}}
      - call: [guard, ada, sso]
        with: {redirectTo: "/me?tab=plan#top"}
        replies: [*paid]
        gives: {status: 303, headers: {location: "/me?tab=plan&reason=upgrade_required&feature=sso#top"}}
      - {call: [guard, ada, null], with: {redirectTo: /billing}, replies: [hang_up], gives: {status: 503, headers: {retry-after: "5"}}}
      - {call: [guard, ada, null], replies: [{status: 403}], raises: {name: Forbidden}}

  # `reserving` runs work that sets the job's quantity to `size`, if given, and then `fails` or not.
  work settles its true size, or else all if it finishes and none if it fails:
    steps:
      - call: [reserving, ada, tokens, 9]
        with: {size: 3, scope: a}
        replies: [*held, hang_up, *counted]
        waits: [0.25]
        sends:
          - {body: {feature: tokens, quantity: 9, reserve: 900, scope: a}}
          - &three {route: POST /api/billing/usage/settle, body: {reservation: res_1, quantity: 3}}
          - *three
      - {call: [reserving, ada, tokens, 9], replies: [*held, *counted], sends: [{}, {body: {reservation: res_1, quantity: 9}}]}
      - {call: [reserving, ada, tokens, 9], with: {size: 0}, replies: [*held, *counted], sends: [{}, &none {body: {reservation: res_1, quantity: 0}}]}
      - {call: [reserving, ada, tokens, 9], with: {fails: true}, replies: [*held, *counted], sends: [{}, *none], raises: &own {message: The work failed}}
      - {call: [reserving, ada, tokens, 9], with: {size: 3, fails: true}, replies: [*held, *counted], sends: [{}, *three], raises: *own}

  work is not begun without its units, and an outage does not hide its own error:
    options: {retries: 0}
    steps:
      - call: [reserving, ada, tokens, 9000]
        with: {fails: true}
        replies: [{json: {<<: *tokens, allowed: false}}]
        raises: {name: OutOfUnits, code: out_of_units, message: "9,000 tokens"}
      - {call: [reserving, ada, tokens, 9], with: {fails: true}, replies: [*held, hang_up], raises: *own, warns: res_1 was not settled}
      - {call: [reserving, ada, tokens, 9], replies: [*held, hang_up], raises: {name: Unavailable}}

  # `count` asks a counter for a quantity, that many `times`, and gives how many were granted.
  a counter fetches its next block before the last runs out, and settles what was counted:
    steps:
      - call: [count, ada, tokens, 1]
        with: {scope: a, times: 8}
        replies: [*block]
        sends: [{body: {feature: tokens, scope: a, quantity: 1, upTo: 16, reserve: 300}}]
        gives: 8
      - call: [count, ada, tokens, 1]
        with: {scope: a}
        replies: [*next]
        sends: [{body: {feature: tokens, scope: a, quantity: 0, upTo: 144, reserve: 300}}]
      - {call: [count, ada, tokens, 10], with: {scope: a}, replies: [*counted], sends: [{body: {reservation: res_1, quantity: 16}}], gives: 1}
      - {call: [flush], replies: [*counted], sends: [{body: {reservation: res_2, quantity: 3}}]}
      - {call: [flush]}

  a block is not spent after its time, and the next is sized to the rate:
    steps:
      - {call: [count, ada, tokens, 4], with: {maxBlock: 20}, replies: [*block], sends: [{body: {feature: tokens, quantity: 4, upTo: 20, reserve: 300}}]}
      - {seconds: 10}
      - call: [count, ada, tokens, 1]
        with: {maxBlock: 20}
        replies: [*counted, *next]
        sends: [{body: {reservation: res_1, quantity: 4}}, {body: {feature: tokens, quantity: 1, upTo: 5, reserve: 300}}]
      - {call: [flush], replies: [*counted]}

  a block is not spent after its window, a webhook, or a freeze that outlasted its reservation:
    steps:
      - {call: [count, ada, tokens, 1], replies: [{json: {<<: *tokens, reservation: res_0, block: {units: 16, seconds: 3, weight: "1"}}}]}
      - {seconds: 1}
      - {call: [count, ada, tokens, 1], replies: [*counted, *block], gives: 1}
      - {webhook: ada, replies: [*counted], sends: [{body: {reservation: res_1, quantity: 1}}]}
      - call: [count, ada, tokens, 1]
        replies: [{<<: *next, meanwhile: [{seconds: 300}]}, *counted, *refused]
        sends: [{}, {body: {reservation: res_2, quantity: 0}}, {}]
        gives: 0
      - {call: [flush]}

  a refusal stands for a second, while smaller counts go on:
    steps:
      - {call: [count, ada, tokens, 200], with: {times: 50}, replies: [*refused], gives: 0}
      - {call: [count, ada, tokens, 1], replies: [*next], gives: 1}
      - {call: [count, ada, tokens, 300], gives: 0}
      - {call: [count, ada, tokens, 1], gives: 1}
      - {seconds: 1}
      - {call: [count, ada, tokens, 200], replies: [*counted, {json: {<<: *tokens, allowed: false, remaining: 0}}], gives: 0}
      - {call: [count, ada, tokens, 1], gives: 0}
      - {call: [flush]}

  a counter names a bad argument, and drops only a block that can never be settled:
    steps:
      - {call: [count, ada, tokens, 0], raises: {message: quantity must be a whole number from 1}}
      - {call: [count, ada, tokens, -1], raises: {message: not -1}}
      - {call: [count, ada, tokens, 1.5], raises: {message: not 1.5}}
      - {call: [count, ada, tokens, 1], with: {settleSeconds: 121}, raises: {message: at most 120}}
      - {call: [count, ada, tokens, 1], with: {maxBlock: 0}, raises: {message: not 0}}
      - {call: [count, "", tokens, 1], raises: {message: 1 to 200 characters}}
      - {call: [count, ada, tokens, 3], replies: [*block]}
      - {call: [flush], replies: [{status: 404, json: {error: No., code: not_found}}], warns: res_1 was not settled for 3 units}
      - {call: [flush]}
