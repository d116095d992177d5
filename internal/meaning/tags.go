package meaning

import (
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// Hosts wrap text in tags. What stands in a tag that is in none of these sets is doubtful: a user may paste markup too.
var (
	// userTags are known to hold the user's words.
	userTags = setOf("user_query user_message user_input user_request userrequest command-args task feedback")
	// resultTags hold the result of a call.
	resultTags = setOf(`observation tool_response tool_result tool_results tool_output function_result function_results function_response
		returncode`)
	// hostTags hold the host's own text, or what it relays.
	hostTags = setOf(`system-reminder system_reminder task-notification teammate-message subagent_notification bash-stdout bash-stderr
		local-command-stdout local-command-stderr local-command-caveat user_shell_command environment_context environment_details
		user_instructions turn_aborted skill session_context command-name command-message`)

	// openingTag does not match an address in angle brackets, nor a comparison.
	openingTag = lazy.Regexp(`<([A-Za-z][\w:-]*)(?:\s[^<>]{0,512})?>`)
)

// splitAtTags divides a text by the tags in it. What stands outside all of them is taken for the user's.
//
// Text within a tag may itself close that tag, to pass for the user's. So once a tag other than the user's has opened, the
// doubt lasts to the last place where that tag closes, and within that stretch no tag gives the user's words.
func splitAtTags(text string) (r Reading) {
	const mostTags = 64
	rest, plain := text, ""
	for tags := 0; ; tags++ {
		at := openingTag().FindStringSubmatchIndex(rest)
		if at == nil {
			break
		}
		if tags == mostTags {
			r.Doubtful, rest = joined(r.Doubtful, rest), ""
			break
		}

		written := rest[at[2]:at[3]]
		name, closing := strings.ToLower(written), "</"+written+">"
		end := strings.LastIndex(rest[at[1]:], closing)
		known := resultTags[name] || hostTags[name]
		startsText := strings.TrimSpace(plain+rest[:at[0]]) == ""
		if end < 0 && !known && !startsText {
			// A lone tag within a sentence, as in "use a <div>", wraps nothing.
			plain, rest = plain+rest[:at[1]], rest[at[1]:]
			continue
		}

		inner, after := rest[at[1]:], ""
		if end >= 0 {
			inner, after = inner[:end], inner[end+len(closing):]
		}
		block := rest[at[0] : len(rest)-len(after)]
		plain += rest[:at[0]]
		switch {
		case userTags[name]:
			after = inner + "\n" + after
		case known:
			r.Relayed = joined(r.Relayed, block)
			r.AnswersCall = r.AnswersCall || resultTags[name]
		default:
			r.Doubtful = joined(r.Doubtful, block)
		}
		rest = after
	}

	r.User = plain + rest
	if r.User != text {
		r.User = strings.TrimSpace(r.User)
	}
	if r.AnswersCall { // What stands beside a result is the framework's, or more of the result.
		return Reading{Relayed: text, AnswersCall: true}
	}
	return r
}
