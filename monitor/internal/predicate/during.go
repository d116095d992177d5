package predicate

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // A container often has no zones of its own.

	"math/big"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

func init() {
	define(bindDuring, Signature{Name: "During", Usage: `During("Mon-Fri 09:00-17:00", "Europe/Berlin")`, Min: 2, Max: 2, Since: 2})
}

const minutesADay = 24 * 60

// schedule is a range of the day, on some days of the week. One that crosses midnight belongs to the day on which it starts.
type schedule struct {
	days       [7]bool
	start, end int // minutes
	zone       *time.Location
}

var (
	hoursPattern = regexp.MustCompile(`(\d{1,2}):([0-5]\d)\s*[-–]\s*(\d{1,2}):([0-5]\d)$`)
	weekdays     = strings.Fields("sunday monday tuesday wednesday thursday friday saturday")
)

// ParseSchedule checks a range such as "Mon-Fri 09:00-17:00".
func ParseSchedule(text string) error {
	_, err := parseSchedule(text)
	return err
}

func parseSchedule(text string) (schedule, error) {
	s, days := schedule{end: minutesADay}, strings.TrimSpace(text)
	malformed := fmt.Errorf(`%q is not a range of time; write it like "Mon-Fri 09:00-17:00", "Sat,Sun" or "22:00-06:00"`, text)
	if days == "" {
		return s, malformed
	}
	if match := hoursPattern.FindStringSubmatch(days); match != nil {
		s.start, s.end, days = minutes(match[1], match[2]), minutes(match[3], match[4]), strings.TrimSpace(strings.TrimSuffix(days, match[0]))
		if s.start >= minutesADay || s.end > minutesADay || s.start == s.end {
			return s, malformed
		}
	}
	if days == "" {
		days = "sun-sat"
	}

	for span := range strings.SplitSeq(strings.ReplaceAll(days, "–", "-"), ",") {
		from, to, isRange := strings.Cut(span, "-")
		if !isRange {
			to = from
		}
		first, last := weekday(from), weekday(to)
		if first < 0 || last < 0 {
			return s, malformed
		}
		for day := first; day != last; day = (day + 1) % 7 {
			s.days[day] = true
		}
		s.days[last] = true
	}
	return s, nil
}

func minutes(hour, minute string) int {
	h, _ := strconv.Atoi(hour) // The pattern admits only digits.
	m, _ := strconv.Atoi(minute)
	return h*60 + m
}

func weekday(name string) int {
	name = strings.ToLower(strings.TrimSpace(name))
	return slices.IndexFunc(weekdays, func(day string) bool { return len(name) >= 3 && strings.HasPrefix(day, name) })
}

// ParseZone reads the name of a time zone.
func ParseZone(name string) (*time.Location, error) {
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" {
		return nil, fmt.Errorf("%q is not a time zone; write one like UTC, Europe/Berlin or America/New_York", name)
	}
	return zone, nil
}

// clock returns the day of the week and the minute of the day.
func (s *schedule) clock(now int64) (day, minute int) {
	const thursday = 4 // 1 January 1970
	_, offset := time.Unix(0, now).In(s.zone).Zone()
	elapsed := (now/1e9+int64(offset))/60 + 7*minutesADay
	return int(elapsed/minutesADay+thursday) % 7, int(elapsed % minutesADay)
}

func (s *schedule) covers(now int64) bool { return s.coversMinute(s.clock(now)) }

func (s *schedule) minutes() *big.Int {
	covered := new(big.Int)
	for minute := 7*minutesADay - 1; minute >= 0; minute-- {
		if s.coversMinute(minute/minutesADay, minute%minutesADay) {
			covered.SetBit(covered, minute, 1)
		}
	}
	return covered
}

func (s *schedule) coversMinute(day, minute int) bool {
	if s.start < s.end {
		return s.days[day] && s.start <= minute && minute < s.end
	}
	return s.days[day] && minute >= s.start || s.days[(day+6)%7] && minute < s.end
}

// nextChange returns when the range next opens or closes, or 0 if it never does.
func (s *schedule) nextChange(now int64) int64 {
	covered := s.covers(now)
	// Between two boundaries, or changes of the clocks, nothing can change.
	for at, steps := now-now%int64(time.Minute), 0; steps < 3*8; steps++ {
		_, minute := s.clock(at)
		ahead := min((s.start-minute+minutesADay-1)%minutesADay, (s.end-minute+minutesADay-1)%minutesADay) + 1
		next := at + int64(ahead)*int64(time.Minute)
		if _, shift := time.Unix(0, at).In(s.zone).ZoneBounds(); !shift.IsZero() && shift.UnixNano() > at {
			next = min(next, shift.UnixNano())
		}
		at = next
		if s.covers(at) != covered {
			return at
		}
	}
	return 0
}

func bindDuring(_ *Scope, args []*formula.Term) *Atom {
	when, zone := TextArg(args[0], "a range of time"), TextArg(args[1], "a time zone")
	hours, err := parseSchedule(when)
	if err != nil {
		Fail(args[0].Offset, "%v", err)
	}
	hours.zone, err = ParseZone(zone)
	if err != nil {
		Fail(args[1].Offset, "%v", err)
	}
	return (&Atom{
		Environment: true, Subject: "the time in " + zone, Minutes: hours.minutes(),
		local: true, // Its value must not be remembered while the clock is moved to find a wait.
		Wake:  func(f *Frame) int64 { return hours.nextChange(f.Now) },
		test: func(f *Frame) logic.Truth {
			if f.Now == 0 {
				return f.Unknown("the event has no time")
			}
			return logic.Of(hours.covers(f.Now))
		},
	}).phrased("the time {is|is not} within %s (%s)", when, zone)
}
