# The rules that open all three τ²-bench policies. Users call tools too, as the
# agent "user"; every other event belongs to "assistant".
version: 1
contracts:
  - id: one-call-at-a-time
    description: Wait for a tool's result before you call another.
    origin: "Preamble: one tool call at a time"
    agents: [assistant]
    guarantee: G(Call(*) -> !Next Call(*))

  - id: call-or-speak
    description: Either call a tool or answer the user in one turn, not both.
    origin: "Preamble: no reply together with a tool call"
    agents: [assistant]
    guarantee: G(Said("") -> !Next Call(*))

  - id: transfer-announced
    description: After a transfer, give the user the standard notice.
    origin: "Preamble: the notice follows the transfer call"
    guarantee: G(Ok(transfer_to_human_agents) -> !Next(Said("") & !Said("(?i)being transferred to a human")))

  - id: transfer-made
    description: Call transfer_to_human_agents before you announce a transfer.
    origin: "Preamble: the transfer call comes first"
    guarantee: G(Said("BEING TRANSFERRED TO A HUMAN") -> O Call(transfer_to_human_agents))
