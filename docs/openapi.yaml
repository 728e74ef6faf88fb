openapi: 3.0.3
info:
  title: Verdict member API
  version: "1"
  description: >-
    One member of a Verdict cluster. Whoever holds its API token speaks for it.
    A route under /v1 refuses unknown or repeated query parameters with 400, and unknown fields in a body.
    A later release may add fields to any answer, so a client must ignore those that it does not know.
  license:
    name: Apache-2.0
servers:
  - url: http://127.0.0.1:7401
security:
  - token: []

paths:
  /v1/proposals:
    post:
      operationId: propose
      summary: Propose yes or no
      description: Needs the API token. An array is taken whole or not at all.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Proposal"
                - type: array
                  maxItems: 10000
                  items: { $ref: "#/components/schemas/Proposal" }
      responses:
        "202": { $ref: "#/components/responses/Accepted" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/Conflict" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/deadlines:
    post:
      operationId: setDeadline
      summary: Propose no at a time, unless this member has proposed by then
      description: Needs the API token. An array is taken whole or not at all.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              oneOf:
                - $ref: "#/components/schemas/Deadline"
                - type: array
                  maxItems: 10000
                  items: { $ref: "#/components/schemas/Deadline" }
      responses:
        "202": { $ref: "#/components/responses/Accepted" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/decisions/{name}:
    get:
      operationId: getDecision
      summary: Get one decision
      parameters:
        - { name: name, in: path, required: true, schema: { $ref: "#/components/schemas/Name" } }
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/certificate"
      responses:
        "200": { $ref: "#/components/responses/Decided" }
        "202": { $ref: "#/components/responses/Pending" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/Unknown" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/decision:
    get:
      operationId: getDecisionByQuery
      summary: Get one decision, for names that paths mangle
      parameters:
        - { name: name, in: query, required: true, schema: { $ref: "#/components/schemas/Name" } }
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/certificate"
      responses:
        "200": { $ref: "#/components/responses/Decided" }
        "202": { $ref: "#/components/responses/Pending" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/Unknown" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/decisions:
    get:
      operationId: getFeed
      summary: Read decisions in the order that this member learned them
      parameters:
        - name: after
          in: query
          description: The cursor of the previous page.
          schema: { type: integer, format: int64, minimum: 0, default: 0 }
        - name: last
          in: query
          description: In place of "after", start this many decisions before the end.
          schema: { type: integer, format: int64, minimum: 0 }
        - name: prefix
          in: query
          description: Keep only the names that start with this. A page may then be empty although its cursor has moved on.
          schema: { type: string }
        - name: limit
          in: query
          schema: { type: integer, minimum: 1, maximum: 10000, default: 1000 }
        - $ref: "#/components/parameters/wait"
        - name: certificates
          in: query
          description: Add each decision's certificate. The page then ends once it holds 4 MiB of them.
          schema: { type: boolean, default: false }
      responses:
        "200":
          description: A page. It is empty if the wait ran out.
          content:
            application/json:
              schema:
                type: object
                required: [decisions, cursor]
                properties:
                  decisions: { type: array, items: { $ref: "#/components/schemas/Decision" } }
                  cursor: { type: integer, format: int64 }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/questions:
    get:
      operationId: getQuestions
      summary: List the undecided questions, with who has proposed what
      parameters:
        - name: prefix
          in: query
          description: Keep only the names that start with this.
          schema: { type: string }
        - name: waiting
          in: query
          description: Keep only the questions that lack this member's proposal.
          schema: { type: boolean, default: false }
        - name: after
          in: query
          description: The "next" of the previous page.
          schema: { type: string }
        - name: limit
          in: query
          schema: { type: integer, minimum: 1, maximum: 10000, default: 1000 }
      responses:
        "200":
          description: A page, sorted by name, with any backlog after the others. It may be short although more follow.
          content:
            application/json:
              schema:
                type: object
                required: [questions]
                properties:
                  questions: { type: array, items: { $ref: "#/components/schemas/OpenQuestion" } }
                  next: { type: string, description: It is missing on the last page. }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/lookup:
    post:
      operationId: lookUp
      summary: Get the state of many names
      description: It changes nothing, so the read token is enough. It answers once all are decided, or after the wait.
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: array, maxItems: 10000, items: { $ref: "#/components/schemas/Name" } }
      responses:
        "200":
          description: One result for each name, in their order.
          content:
            application/json:
              schema:
                type: object
                required: [results]
                properties:
                  results: { type: array, items: { $ref: "#/components/schemas/Result" } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/status:
    get:
      operationId: getStatus
      summary: Get counts, links and evidence of faults
      responses:
        "200":
          description: This member's view.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Status" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/Full" }

  # The ordered log

  /v1/log:
    post:
      operationId: append
      summary: Append an entry to the ordered log
      description: Needs the API token. Entries are kept until the members trim them.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
        - name: Idempotency-Key
          in: header
          description: If the log has an entry with the same key and the same bytes, its index is returned and nothing is added. Quotes are part of the key.
          schema: { type: string, minLength: 1, maxLength: 256 }
      requestBody:
        required: true
        content:
          "*/*":
            schema: { type: string, format: binary, minLength: 1, maxLength: 1048576 }
      responses:
        "200":
          description: The entry is ordered and durable.
          content:
            application/json:
              schema:
                type: object
                required: [index]
                properties:
                  index: { $ref: "#/components/schemas/Index" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }
    get:
      operationId: getEntries
      summary: Read the ordered log
      parameters:
        - { name: from, in: query, schema: { type: integer, format: int64, minimum: 1, default: 1 } }
        - name: linearizable
          in: query
          description: "First confirm with a quorum that this member has every entry that any honest member had shown. That waits for 10 s, or for wait if that is longer."
          schema: { type: boolean, default: false }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 10000, default: 1000 } }
        - $ref: "#/components/parameters/wait"
      responses:
        "200":
          description: The entries from that index on. There are none if the wait ran out. A page ends early at 8 MiB of data.
          content:
            application/json:
              schema:
                type: object
                required: [entries, next, length]
                properties:
                  entries: { type: array, items: { $ref: "#/components/schemas/Entry" } }
                  next: { $ref: "#/components/schemas/Index" }
                  length: { type: integer, format: int64, description: "This member's highest index." }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/log/batch:
    post:
      operationId: appendAll
      summary: Append many entries
      description: >-
        Needs the API token. The array is taken whole or not at all, and may hold 3 MiB of data and keys.
        Its entries keep their order, with nothing between them.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
        - name: call_key
          in: query
          description: >-
            One idempotency key for the whole call, which no member can then split or reorder. If the log has a call
            with the same key and the same entries, its indexes are returned and nothing is added. It cannot be
            combined with other keys, and gets 400 until the log follows its new rules.
          schema: { type: string, minLength: 1, maxLength: 256 }
        - name: Idempotency-Key
          in: header
          description: The entry at position N, from 1, gets the key KEY#N unless it has its own. Quotes are part of the key.
          schema: { type: string, minLength: 1, maxLength: 250 }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: array
              minItems: 1
              maxItems: 10000
              items:
                oneOf:
                  - { type: string, format: byte }
                  - type: object
                    additionalProperties: false
                    required: [data]
                    properties:
                      data: { type: string, format: byte }
                      idempotency_key: { type: string, maxLength: 256 }
      responses:
        "200":
          description: The entries are ordered and durable.
          content:
            application/json:
              schema:
                type: object
                required: [indexes]
                properties:
                  indexes: { type: array, items: { $ref: "#/components/schemas/Index" } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/log/go-on-without:
    post:
      operationId: goOnWithout
      summary: Consent that the log switches to its new rules without a member that is gone for good
      description: Needs the API token. The log switches when a quorum has consented. A consent cannot be taken back.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [member]
              properties:
                member: { type: string, description: "The name of the member that is gone, as in cluster.toml." }
      responses:
        "202": { $ref: "#/components/responses/Accepted" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/log/quota:
    post:
      operationId: approveQuota
      summary: Approve a quota on each member's bytes in the log
      description: Needs the API token. The quota holds once it is the latest that a quorum has approved.
      parameters:
        - { name: bytes, in: query, required: true, description: "From 1,048,576 on, or 0 for no quota.", schema: { type: integer, format: int64, minimum: 0 } }
        - $ref: "#/components/parameters/quorumWait"
      responses:
        "200":
          description: The approval is in the log.
          content:
            application/json:
              schema:
                type: object
                required: [quota]
                properties:
                  quota: { type: integer, format: int64, description: "The quota that holds now, or 0." }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/log/trim:
    post:
      operationId: approveTrim
      summary: Approve removing the log's entries below an index
      description: Needs the API token. The entries go, for good, once a quorum has approved that index or a higher one.
      parameters:
        - { name: before, in: query, required: true, description: "The lowest index to keep, up to one beyond the log's end.", schema: { $ref: "#/components/schemas/Index" } }
        - $ref: "#/components/parameters/quorumWait"
      responses:
        "200":
          description: The approval is in the log.
          content:
            application/json:
              schema:
                type: object
                required: [first]
                properties:
                  first: { type: integer, format: int64, description: The lowest index that this member keeps now. }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409":
          description: This member's state machine still needs some of those entries.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/log/proof:
    get:
      operationId: getEntryProof
      summary: Get an entry with the proof that it stands at its index
      parameters:
        - { name: index, in: query, required: true, schema: { $ref: "#/components/schemas/Index" } }
        - $ref: "#/components/parameters/quorumWait"
      responses:
        "200":
          description: Saved as it is, it is what "verdict verify" checks.
          content: { application/json: { schema: { $ref: "#/components/schemas/Entry" } } }
        "404":
          description: This member's log is shorter.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/log/consistency:
    get:
      operationId: getConsistencyProof
      summary: Get a proof that the log extends an earlier checkpoint
      description: The proof covers every entry that the member has when the request arrives.
      parameters:
        - { name: size, in: query, required: true, description: The size of the earlier checkpoint., schema: { $ref: "#/components/schemas/Index" } }
        - { name: root, in: query, required: true, description: The root of the earlier checkpoint., schema: { $ref: "#/components/schemas/Root" } }
        - $ref: "#/components/parameters/quorumWait"
      responses:
        "200":
          description: Saved as it is, it is what "verdict verify" checks.
          content: { application/json: { schema: { $ref: "#/components/schemas/ConsistencyProof" } } }
        "404":
          description: This member's log is shorter than the checkpoint.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "409":
          description: This member's log has another root at that size.
          content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/polls:
    post:
      operationId: openPoll
      summary: Open a poll
      description: Needs the API token. Opening is not voting. If a poll with these terms exists, that one is returned.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name]
              properties:
                name: { $ref: "#/components/schemas/Name" }
                about: { type: string, maxLength: 4096, description: "What is to be approved, in up to 4,096 bytes." }
                need:
                  description: The yeses that approve the poll. The default is a majority.
                  oneOf:
                    - { type: string, enum: [majority, all] }
                    - { type: integer, minimum: 1 }
                for: { type: string, example: 1h, description: "How long the poll stays open. Without it, or with 0s, it has no end." }
      responses:
        "200": { $ref: "#/components/responses/Poll" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }
    get:
      operationId: listPolls
      summary: List the open polls, or the closed ones
      description: The poll that opened last, or closed last, comes first. The polls have no proofs.
      parameters:
        - { name: closed, in: query, description: The closed polls in place of the open ones., schema: { type: boolean, default: false } }
        - { name: waiting, in: query, description: Only the polls in which this member can still vote., schema: { type: boolean, default: false } }
        - { name: before, in: query, description: The "next" of the previous page., schema: { type: integer, format: int64, minimum: 0 } }
        - { name: limit, in: query, schema: { type: integer, minimum: 1, maximum: 1000, default: 100 } }
        - { name: since, in: query, description: The wait ends once "version" is above this., schema: { type: integer, format: int64, minimum: 0 } }
        - $ref: "#/components/parameters/wait"
      responses:
        "200":
          description: One page.
          content:
            application/json:
              schema:
                type: object
                required: [polls, next, total, version]
                properties:
                  polls: { type: array, items: { $ref: "#/components/schemas/Poll" } }
                  next: { type: integer, format: int64, description: "The next page's before, or 0 after the last page." }
                  total: { type: integer, format: int64, description: The polls on all pages. }
                  version: { type: integer, format: int64, description: "It rises whenever a poll opens, gets a ballot or closes." }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/ballots:
    post:
      operationId: vote
      summary: Cast this member's ballot
      description: Needs the API token. It answers once the ballot counts. A repeat is harmless.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name, value]
              properties:
                name: { $ref: "#/components/schemas/Name" }
                id: { $ref: "#/components/schemas/PollID" }
                value: { type: boolean }
      responses:
        "200": { $ref: "#/components/responses/Poll" }
        "409":
          description: >-
            The ballot was not counted. The poll has closed, or this member has voted the other way or is not a voter,
            or several polls have the name and no ID was given.
          content: { application/json: { schema: { $ref: "#/components/schemas/PollConflict" } } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "404": { $ref: "#/components/responses/NoSuchPoll" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/poll:
    get:
      operationId: getPoll
      summary: Get one poll, with its proof once it has closed
      description: The wait ends when the poll closes. Saved as it is, the answer is then what "verdict verify" checks.
      parameters:
        - { name: name, in: query, required: true, schema: { $ref: "#/components/schemas/Name" } }
        - { name: id, in: query, schema: { $ref: "#/components/schemas/PollID" } }
        - $ref: "#/components/parameters/wait"
      responses:
        "200": { $ref: "#/components/responses/Poll" }
        "409":
          description: Several polls have the name, and no ID was given.
          content: { application/json: { schema: { $ref: "#/components/schemas/PollConflict" } } }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "404": { $ref: "#/components/responses/NoSuchPoll" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/members:
    get:
      operationId: getMembers
      summary: List the members, and the changes that wait for approvals
      responses:
        "200": { $ref: "#/components/responses/Membership" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "429": { $ref: "#/components/responses/Full" }

  /v1/members/preview:
    post:
      operationId: previewChange
      summary: Say what a change of members would do, and change nothing
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/MemberChange" } } }
      responses:
        "200": { $ref: "#/components/responses/PendingChange" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "409": { $ref: "#/components/responses/ChangeRefused" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/Full" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/members/change:
    post:
      operationId: changeMembers
      summary: Give this member's approval to a change of members
      description: Needs the API token. It replaces any earlier approval of this member, and answers once the approval is in the log.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: "#/components/schemas/MemberChange" } } }
      responses:
        "200": { $ref: "#/components/responses/PendingChange" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/ChangeRefused" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /v1/members/withdraw:
    post:
      operationId: withdrawApproval
      summary: Take back this member's approval of a change, if it has given one
      description: Needs the API token.
      parameters:
        - $ref: "#/components/parameters/quorumWait"
      responses:
        "200": { $ref: "#/components/responses/Membership" }
        "400": { $ref: "#/components/responses/BadInput" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/ReadOnly" }
        "409": { $ref: "#/components/responses/ChangeRefused" }
        "410": { $ref: "#/components/responses/Trimmed" }
        "429": { $ref: "#/components/responses/Full" }
        "500": { $ref: "#/components/responses/Failed" }
        "503": { $ref: "#/components/responses/Unavailable" }
        "504": { $ref: "#/components/responses/NoQuorum" }

  /healthz:
    get:
      operationId: getHealth
      summary: Ask whether the member is alive
      security: []
      responses:
        "200": { $ref: "#/components/responses/Healthy" }

  /readyz:
    get:
      operationId: getReadiness
      summary: Ask whether the member can serve now
      security: []
      responses:
        "200": { $ref: "#/components/responses/Healthy" }
        "503":
          description: The member has no quorum, is catching up, waits for its disk, or has stopped.
          content: { application/json: { schema: { $ref: "#/components/schemas/Unready" } } }

  /metrics:
    get:
      operationId: getMetrics
      summary: Get Prometheus metrics
      security: []
      responses:
        "200":
          description: The metrics.
          content:
            text/plain: {}

  /status:
    get:
      operationId: getStatusPage
      summary: Show the status page
      security:
        - token: []
        - password: []
      responses:
        "200":
          description: A page that loads nothing else.
          content:
            text/html: {}
        "401": { $ref: "#/components/responses/Unauthorized" }

  /:
    get:
      operationId: getRoot
      summary: Go to the status page
      security: []
      responses:
        "302":
          description: A redirect to /status.

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The text in the member's api-token file, or in read-token for reading.
    password:
      type: http
      scheme: basic
      description: Any user name, with either token as the password.

  parameters:
    wait:
      name: wait
      in: query
      description: How long to wait for an answer. More than 10 minutes is cut to that.
      schema: { type: string, default: 0s, example: 5s }
    quorumWait:
      name: wait
      in: query
      description: How long to wait for a quorum. More than 10 minutes is cut to that.
      schema: { type: string, default: 1m }
    certificate:
      name: certificate
      in: query
      description: False leaves the certificate out.
      schema: { type: boolean, default: true }

  responses:
    Accepted:
      description: All are durable. A repeat is accepted too, and so is any value for a decided name.
      content:
        application/json:
          schema:
            type: object
            required: [accepted]
            properties:
              accepted: { type: integer }
    Decided:
      description: The decision. Saved as it is, it is what "verdict verify" checks.
      content: { application/json: { schema: { $ref: "#/components/schemas/Decision" } } }
    Pending:
      description: The name is known, and still undecided after the wait.
      content: { application/json: { schema: { $ref: "#/components/schemas/Progress" } } }
    Unknown:
      description: This member has not heard of the name, even after the wait.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Poll:
      description: The poll as it stands.
      content: { application/json: { schema: { $ref: "#/components/schemas/Poll" } } }
    Membership:
      description: The members of the latest epoch that this member knows of.
      content: { application/json: { schema: { $ref: "#/components/schemas/Membership" } } }
    PendingChange:
      description: What the change does, and what it waits for.
      content: { application/json: { schema: { $ref: "#/components/schemas/PendingChange" } } }
    ChangeRefused:
      description: The request is for another epoch, or a member has yet to be upgraded.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NoSuchPoll:
      description: This member knows no such poll, even after the wait.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Healthy:
      description: It is.
      content:
        application/json:
          schema:
            type: object
            required: [status]
            properties:
              status: { type: string, enum: [alive, ready] }
    BadInput:
      description: The input is bad. Nothing has changed.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Unauthorized:
      description: The token is missing or wrong.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    ReadOnly:
      description: The token can only read.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Conflict:
      description: A name is undecided, and this member has proposed the other value. Nothing has changed.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    TooLarge:
      description: The body or the array is over its limit. Nothing has changed.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Full:
      description: There is no room for now. Nothing has changed.
      headers:
        Retry-After: { required: true, description: Seconds., schema: { type: integer } }
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Trimmed:
      description: The log starts at "first", beyond what the request needs. For a POST, the member has skipped trimmed entries, and the request may have taken effect among them.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    NoQuorum:
      description: The wait ended first. An append may still take effect.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Failed:
      description: The member could not read or write its disk.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Unavailable:
      description: The member has stopped. The request may have taken effect.
      headers:
        Retry-After: { required: true, description: Seconds., schema: { type: integer } }
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }

  schemas:
    Name:
      type: string
      minLength: 1
      maxLength: 256
      description: From 1 to 256 bytes of UTF-8, compared byte for byte.
    Proposal:
      type: object
      additionalProperties: false
      required: [name, value]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        value: { type: boolean }
    Deadline:
      type: object
      description: It has one of "at" and "after".
      additionalProperties: false
      required: [name]
      minProperties: 2
      maxProperties: 2
      properties:
        name: { $ref: "#/components/schemas/Name" }
        at: { type: string, format: date-time }
        after: { type: string, example: 30s }
    Decision:
      type: object
      required: [name, value, round]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        value: { type: boolean }
        round: { type: integer, format: int64 }
        cursor: { type: integer, format: int64, description: "In the feed only: the cursor just after this decision." }
        certificate: { type: string, format: byte }
        epoch_links: { type: string, format: byte, description: "With a certificate, once the cluster has changed its members." }
    Result:
      type: object
      description: It has a value and a round only if the name is decided.
      required: [name, state]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        state: { type: string, enum: [decided, pending, unknown] }
        value: { type: boolean }
        round: { type: integer, format: int64 }
    Progress:
      type: object
      description: How far an undecided name has come, as this member sees it.
      required: [name, state]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        state: { type: string, enum: [pending] }
        proposed_yes: { type: array, items: { type: string }, description: "Members' names." }
        proposed_no: { type: array, items: { type: string } }
        lacking: { type: array, items: { type: string }, description: The members whose proposal has not been seen. }
        needed: { type: integer, description: How many more members must propose the leading value. }
        deadline: { $ref: "#/components/schemas/OwnDeadline" }
    OpenQuestion:
      type: object
      required: [name, proposed_yes, proposed_no, lacking, needed, round]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        proposed_yes: { type: array, items: { type: string }, description: "Members' names." }
        proposed_no: { type: array, items: { type: string } }
        lacking: { type: array, items: { type: string }, description: The members whose proposal has not been seen. }
        needed: { type: integer, description: How many more members must propose the leading value. }
        round: { type: integer, format: int64, description: Above zero once the members are voting on the proposals. }
        since: { type: string, format: date-time, description: When the question last entered this member's memory. }
        deadline: { $ref: "#/components/schemas/OwnDeadline" }
        backlog: { type: boolean, description: Every member that has proposed has more than its share of the open questions. }
        parked: { type: boolean, description: "The question has left this member's memory, so only its own proposal is listed." }
    OwnDeadline:
      type: string
      format: date-time
      description: When this member proposes no, unless it has proposed by then.
    PollID:
      type: string
      description: 16 hex digits that follow from a poll's terms. In a request, none stands for the name's only poll.
    Poll:
      type: object
      description: Members are named as in the cluster file, and in its order. The times are the log's.
      required: [name, id, state, about, need, voters, epoch, "yes", "no", opened_by, opened]
      properties:
        name: { $ref: "#/components/schemas/Name" }
        id: { $ref: "#/components/schemas/PollID" }
        state: { type: string, enum: [open, approved, rejected, expired] }
        about: { type: string }
        need: { type: integer }
        voters: { type: array, items: { type: string }, description: The members when the poll opened. }
        epoch: { type: integer, format: int64, description: The epoch in which the poll opened. }
        "yes": { type: array, items: { type: string } }
        "no": { type: array, items: { type: string } }
        waiting: { type: array, items: { type: string }, description: The voters that can still cast a ballot. }
        opened_by: { type: string }
        opened: { type: string, format: date-time }
        ends: { type: string, format: date-time }
        closed: { type: string, format: date-time }
        proof:
          type: string
          format: byte
          description: Only from GET /v1/poll, for a closed poll. A member that is cut off from its peers leaves it out.
        epoch_links: { type: string, format: byte, description: "With a proof, once the cluster has changed its members." }
    PollConflict:
      type: object
      required: [error]
      properties:
        error: { type: string }
        polls: { type: array, items: { $ref: "#/components/schemas/Poll" }, description: The latest 100 polls that have the name. }
        total: { type: integer, format: int64, description: All the polls that have it. }
    Index:
      type: integer
      format: int64
      minimum: 1
      description: A place in the ordered log. It is the same at every member.
    Entry:
      type: object
      required: [index, data]
      properties:
        index: { $ref: "#/components/schemas/Index" }
        data: { type: string, format: byte }
        proof: { type: string, format: byte, description: From /v1/log/proof only. }
        author: { type: string, description: The name of the member at which the entry was appended. }
        time: { type: string, format: date-time, description: "The log's time when the entry was ordered. Entries from before the log's new rules have none." }
        stamp_proof: { type: string, format: byte, description: "From /v1/log/proof only, which gives the author and the time only with this proof of them." }
        epoch_links: { type: string, format: byte, description: "From /v1/log/proof only, once the cluster has changed its members." }
    Root:
      type: string
      pattern: "^[0-9a-f]{64}$"
      description: The root of the Merkle tree over the log's first entries.
    ConsistencyProof:
      type: object
      required: [earlier_size, earlier_root, size, root, proof]
      properties:
        earlier_size: { $ref: "#/components/schemas/Index" }
        earlier_root: { $ref: "#/components/schemas/Root" }
        size: { $ref: "#/components/schemas/Index" }
        root: { $ref: "#/components/schemas/Root" }
        proof: { type: string, format: byte }
    Status:
      type: object
      required: [cluster, fingerprint, scheme, member, name, members, quorum, ready, decided, pending, deadlines, peers, evidence]
      properties:
        cluster: { type: string }
        fingerprint: { type: string }
        scheme: { type: string, enum: [ed25519, ecdsa-p256, bls-threshold] }
        epoch: { type: integer, format: int64, description: Each change of members raises it by one. }
        member: { type: integer, description: "This member's number in the epoch, from 0, or -1 if it has none." }
        name: { type: string }
        standing: { $ref: "#/components/schemas/Standing" }
        copy:
          type: object
          description: "How many heights of the log the member has copied, while it does so in order to take part."
          required: [copied, target]
          properties:
            copied: { type: integer, format: int64 }
            target: { type: integer, format: int64 }
        changes: { type: array, items: { $ref: "#/components/schemas/PendingChange" } }
        members: { type: integer }
        quorum: { type: integer }
        ready: { type: boolean, description: "The member has a quorum, it has caught up, and its disk answers." }
        not_ready: { type: string, description: "Every reason why the member is not ready, for people." }
        no_quorum: { type: boolean }
        catching_up: { type: boolean }
        behind: { $ref: "#/components/schemas/Lag" }
        stuck_disk: { $ref: "#/components/schemas/DiskStall" }
        decided: { type: integer, format: int64, description: "Questions decided here, ever." }
        pending: { type: integer, description: Undecided questions in memory. }
        deadlines: { type: integer, description: Deadlines that have yet to pass. }
        log:
          type: object
          description: This member's copy of the ordered log.
          required: [entries, height, queued]
          properties:
            entries: { type: integer, format: int64, description: The highest index. }
            height: { type: integer, format: int64, description: The last settled height. }
            first: { type: integer, format: int64, description: "The lowest index that is kept. It is 1 until the log is trimmed." }
            queued: { type: integer, description: Entries that were appended here and are not yet ordered. }
            new_rules: { type: boolean, description: "The log follows its new rules, which the first release lacks." }
            new_rules_at: { type: integer, format: int64, description: "The height at which they will start, once that has been agreed." }
            quota: { type: integer, format: int64, description: "The bytes that each member may have in the log, if there is a limit." }
            own: { $ref: "#/components/schemas/LogShare" }
        app:
          type: object
          description: "The member's state machine, if it has one."
          required: [running, applied, snapshot, agreed]
          properties:
            running: { type: boolean }
            stopped: { type: string, description: Why the member no longer serves it. }
            diverged: { type: boolean, description: "The reason is a snapshot that is not like other members'." }
            applied: { type: integer, format: int64, description: The last index that its state includes. }
            snapshot: { type: integer, format: int64, description: The index of its latest snapshot. }
            agreed: { type: integer, format: int64, description: The index of the latest snapshot that a quorum agrees on. }
            syncing: { type: boolean, description: It needs a snapshot from its peers. }
        peers: { type: array, items: { $ref: "#/components/schemas/Peer" } }
        evidence: { type: array, items: { $ref: "#/components/schemas/Evidence" } }
        stopped: { type: string, description: "Why the member has stopped voting, if it has." }
    Standing:
      type: string
      description: How the member relates to the latest epoch that it knows of.
      enum: [waiting, joining, taking over, member, leaving]
    MemberEntry:
      type: object
      required: [name, address, key]
      properties:
        name: { type: string }
        address: { type: string, example: "east.example:7400" }
        key: { type: string, description: "The public key, as entry.toml gives it." }
    Membership:
      type: object
      required: [epoch, fingerprint, members, quorum, tolerated, standing, changes]
      properties:
        epoch: { type: integer, format: int64 }
        fingerprint: { type: string }
        members: { type: array, items: { $ref: "#/components/schemas/MemberEntry" } }
        quorum: { type: integer }
        tolerated: { type: integer, description: How many of the members may be faulty. }
        standing: { $ref: "#/components/schemas/Standing" }
        changes: { type: array, items: { $ref: "#/components/schemas/PendingChange" } }
    MemberChange:
      type: object
      additionalProperties: false
      properties:
        add:
          type: array
          maxItems: 1000
          items: { $ref: "#/components/schemas/MemberEntry" }
          description: An entry with a member's name takes that member's place.
        remove: { type: array, maxItems: 1000, items: { type: string }, description: The names of members that leave. }
        id: { type: string, description: "A change that waits, in place of add and remove." }
        epoch: { type: integer, format: int64, description: "If it is given, the change is refused in any other epoch." }
    PendingChange:
      type: object
      description: A change of members that has not happened yet.
      required: [id, epoch, members, quorum, tolerated, steps, approved, need, ready, waits_for]
      properties:
        id: { type: string, description: The same at every member for the same change. }
        epoch: { type: integer, format: int64, description: "The epoch that it would start, to which members, quorum and tolerated refer." }
        members: { type: array, items: { $ref: "#/components/schemas/MemberEntry" } }
        quorum: { type: integer }
        tolerated: { type: integer }
        steps:
          type: array
          items:
            type: object
            required: [action, member]
            properties:
              action: { type: string, enum: [add, remove, new key, move, rename] }
              member: { $ref: "#/components/schemas/MemberEntry" }
        approved: { type: array, items: { type: string }, description: The current members that approve. }
        need: { type: integer, description: How many approvals it needs. }
        ready: { type: array, items: { type: string }, description: The next members that hold the history. }
        waits_for: { type: string, description: "What it still needs, for people. It is empty once the change has happened." }
        warnings: { type: array, items: { type: string } }
    LogShare:
      type: object
      description: What one member has put in the log.
      required: [bytes]
      properties:
        bytes: { type: integer, format: int64, description: "What it has appended, less what has been trimmed." }
        approves_quota: { type: boolean, description: It approves another quota than the one that holds. }
        approved_quota: { type: integer, format: int64, description: "That quota, unless it is none." }
        approved_trim: { type: integer, format: int64, description: The highest index below which it has approved trimming. }
    Lag:
      type: object
      description: What the peers have and this member lacks.
      required: [decisions, entries, heights]
      properties:
        decisions: { type: integer, format: int64 }
        entries: { type: integer, format: int64 }
        heights: { type: integer, format: int64 }
    DiskStall:
      type: object
      description: A write that the disk has not answered.
      required: [store, seconds]
      properties:
        store: { type: string, example: data/votes }
        seconds: { type: number }
    Unready:
      type: object
      required: [error]
      properties:
        error: { type: string, description: "Every reason, for people." }
        no_quorum: { type: boolean }
        catching_up: { type: boolean }
        behind: { $ref: "#/components/schemas/Lag" }
        stuck_disk: { $ref: "#/components/schemas/DiskStall" }
    Peer:
      type: object
      required: [member, name, address, connected, bytes_sent, bytes_received]
      properties:
        member: { type: integer }
        name: { type: string }
        address: { type: string }
        connected: { type: boolean }
        since: { type: string, format: date-time }
        problem: { type: string, description: "A mismatch in set-up, or why the link last failed." }
        bad_share: { type: boolean }
        holds_up_switch: { type: boolean, description: "The log keeps its old rules, because this peer has not said that it knows the new ones." }
        given_up_by: { type: integer, description: The members that have consented to switch without this peer. }
        log: { $ref: "#/components/schemas/LogShare" }
        state_differs: { type: boolean, description: "Its state machine's latest snapshot is not like this member's." }
        bytes_sent: { type: integer, format: int64 }
        bytes_received: { type: integer, format: int64 }
    Evidence:
      type: object
      description: Proof that a member signed both values in one round. Saved as it is, it is what "verdict verify" checks.
      required: [member, name, round, proof]
      properties:
        member: { type: integer }
        name: { type: string, description: "In hex for an instance of the ordered log, and for a name that is not valid UTF-8." }
        round: { type: integer, format: int64 }
        proof: { type: string, format: byte }
        epoch_links: { type: string, format: byte, description: Present once the cluster has changed its members. }
        signer: { type: string, description: "The member's name, if it signed in an earlier epoch. Its number is then that of that epoch." }
    Error:
      type: object
      required: [error]
      properties:
        error: { type: string, description: The cause. }
        first: { type: integer, format: int64, description: "With 410: the lowest index that the member keeps." }
        not_member: { type: boolean, description: "With 503: this member has yet to join or was removed, so use another." }
        state:
          type: string
          enum: [unknown]
          description: It tells a 404 for a name or an entry that the member does not know from a 404 for a wrong address.
        name: { $ref: "#/components/schemas/Name" }
        deadline: { $ref: "#/components/schemas/OwnDeadline" }
