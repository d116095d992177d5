package tau2

import (
	"fmt"
	"strings"
)

var measures = [...]string{"pass", "clean", "joint"}

// trials counts a task's trials, and those that meet each of the measures.
type trials struct {
	total int
	met   [len(measures)]int
}

func (t *trials) add(passed, clean bool) {
	t.total++
	for i, holds := range []bool{passed, clean, passed && clean} {
		if holds {
			t.met[i]++
		}
	}
}

// allOf is the chance that k trials, drawn from n without replacement, are all among c.
func allOf(k, c, n int) float64 {
	chance := 1.0
	for i := range k {
		chance *= float64(max(c-i, 0)) / float64(n-i)
	}
	return chance
}

// Reliability holds the trials of each task.
type Reliability map[string]*trials

func (r *Reliability) add(task string, passed, clean bool) {
	if *r == nil {
		*r = Reliability{}
	}
	if (*r)[task] == nil {
		(*r)[task] = new(trials)
	}
	(*r)[task].add(passed, clean)
}

// at averages each measure over the tasks that have k trials or more.
func (r Reliability) at(k int) (means [len(measures)]float64, tasks int) {
	for _, t := range r {
		if t.total >= k {
			tasks++
			for i, met := range t.met {
				means[i] += allOf(k, met, t.total)
			}
		}
	}
	for i := range means {
		// Rounding hides the order in which the map was summed.
		means[i] = float64(int64(means[i]/float64(max(tasks, 1))*1e9+0.5)) / 1e9
	}
	return means, tasks
}

// fields gives pass^1 and so on for every k that some task reaches, and the largest again as pass^k.
func (r Reliability) fields() map[string]any {
	fields := map[string]any{}
	for k := 1; ; k++ {
		means, tasks := r.at(k)
		if tasks == 0 {
			return fields
		}
		fields["k"], fields[fmt.Sprint("tasks^", k)] = k, tasks
		for i, measure := range measures {
			fields[fmt.Sprint(measure, "^", k)], fields[measure+"^k"] = means[i], means[i]
		}
	}
}

func (r Reliability) String() string {
	var rows []string
	for k := 1; ; k++ {
		means, tasks := r.at(k)
		if tasks == 0 {
			return strings.Join(rows, "\n\t")
		}
		rows = append(rows, fmt.Sprintf("%d\t%d\t%.4f\t%.4f\t%.4f", k, tasks, means[0], means[1], means[2]))
	}
}
