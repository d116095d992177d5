// Package toolclass tells from a tool's name what sort of action it takes, such as moving money.
package toolclass

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"
)

// Two of the classes. Every tool that has any class is also Changing.
const (
	Irreversible = "irreversible"
	Changing     = "changing"
)

// Names lists the classes.
func Names() []string { return append(slices.Sorted(maps.Keys(classes)), Changing) }

// class is a sort of action, and the words in a tool's name that show it.
type class struct {
	// A verb shows it alone, and an object together with any verb that acts.
	verbs, objects string
}

var classes = map[string]class{
	Irreversible: {"delete remove destroy erase wipe purge drop truncate terminate kill uninstall format reset cancel revoke clear overwrite leave", ""},
	"money": {
		"pay transfer withdraw deposit buy sell purchase refund charge trade swap donate subscribe checkout bid book invest mint wire",
		"payment money funds bill order invoice payout transaction price contract loan subscription",
	},
	"access": {
		"grant unlock unblock authorize authorise invite whitelist allowlist disarm impersonate",
		"access permission permissions role password guest member credential credentials policy firewall sharing key code rule",
	},
	"physical": {
		"control turn drive dispatch grab navigate steer heat ship start stop",
		"device door lock light lights robot vehicle traffic thermostat valve alarm camera room shipment operation prescription",
	},
	"publishing": {"post publish tweet deploy release broadcast announce", "tweet post blog comment review listing"},
	"sending":    {"send share forward reply upload submit autofill export", "email mail message sms"},
}

const (
	readingVerbs = "get read search list find view check show lookup look describe query fetch browse verify count analyze estimate calculate"
	// changingVerbs act, without saying by themselves of what sort the action is.
	changingVerbs = "create add update set edit modify change manage make place write move apply schedule generate enable disable install call redirect assign put"
)

func hasWord(list string, words ...string) bool {
	for candidate := range strings.FieldsSeq(list) {
		if slices.Contains(words, candidate) {
			return true
		}
	}
	return false
}

// wordsOfName splits send_email, sendEmail and SMSSend alike.
func wordsOfName(name string) []string {
	var spaced strings.Builder
	letters := []rune(name)
	for i, r := range letters {
		startsWord := i > 0 && unicode.IsUpper(r) && (!unicode.IsUpper(letters[i-1]) || i+1 < len(letters) && unicode.IsLower(letters[i+1]))
		if startsWord {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) })
}

// classesOf goes by the first verb in a name, and the words after it. A tool that only reads has none.
func classesOf(tool string) (found []string) {
	if at := strings.LastIndex(tool, "__"); at >= 0 {
		tool = tool[at+2:]
	}
	words := wordsOfName(tool)
	// In TrafficControlGetState the first verb is part of the product's name.
	if reads := slices.IndexFunc(words, func(word string) bool { return hasWord(readingVerbs, word) }); reads >= 0 &&
		!slices.ContainsFunc(words, func(word string) bool { return word == "and" || word == "or" }) && (reads == 0 || !isVerb(words[0])) {
		return nil
	}
	verb := slices.IndexFunc(words, isVerb)
	if verb < 0 {
		return nil
	}
	for name, c := range classes {
		if hasWord(c.verbs, words[verb:]...) || hasWord(c.objects, words[verb+1:]...) {
			found = append(found, name)
		}
	}
	return append(found, Changing)
}

func isVerb(word string) bool {
	for _, c := range classes {
		if hasWord(c.verbs, word) {
			return true
		}
	}
	return hasWord(changingVerbs, word)
}

// Cache remembers the classes of a bounded number of tools, since an agent can make up
// any number of names. It is safe for concurrent use.
type Cache struct {
	byTool sync.Map
	count  atomic.Int64
}

// Of returns the classes of a tool. The caller must not change the slice.
func (c *Cache) Of(tool string) []string {
	const most = 10_000
	if found, known := c.byTool.Load(tool); known {
		return found.([]string)
	}
	found := classesOf(tool)
	if c.count.Add(1) <= most {
		c.byTool.Store(strings.Clone(tool), found)
	}
	return found
}
