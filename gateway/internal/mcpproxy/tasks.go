package mcpproxy

import (
	"errors"
	"strings"
)

// A task's result comes later and by other ways, where it would not be gated. So neither
// side is told that the other can do tasks, and a server then answers each call itself.

const tasksExtension = metaPrefix + "tasks"

var errNoTasks = errors.New("a task's result cannot be checked, so tasks are off; call the tool without one")

func isAboutTasks(m *message) bool {
	method := strings.ToLower(strings.TrimSpace(m.method))
	return strings.HasPrefix(method, "tasks/") || strings.HasPrefix(method, "notifications/tasks")
}

// withoutTasks takes the capability out of a client's request.
func withoutTasks(m *message) *message {
	inMeta, atStart := dropTasks(within(m.params(), "_meta", capabilitiesKey)), m.method == initMethod && dropTasks(within(m.params(), "capabilities"))
	if inMeta || atStart {
		return compose(m.fields)
	}
	return m
}

// withoutTaskOffers takes the capability out of a server's response to a request with this method.
func withoutTaskOffers(method string, response *message) *message {
	changed := false
	switch {
	case response == nil:
	case method == initMethod || method == discoverMethod:
		changed = dropTasks(within(response.result(), "capabilities"))
	case method == listMethod:
		for _, tool := range toolsOf(response) {
			changed = drop(within(tool, "execution"), "taskSupport") || changed
		}
	}
	if changed {
		return compose(response.fields)
	}
	return response
}

func dropTasks(capabilities object) bool {
	inCore, inExtensions := drop(capabilities, "tasks"), drop(within(capabilities, "extensions"), tasksExtension)
	return drop(within(capabilities, "experimental"), tasksExtension) || inCore || inExtensions
}

func drop(fields object, key string) bool {
	_, found := fields[key]
	delete(fields, key)
	return found
}
