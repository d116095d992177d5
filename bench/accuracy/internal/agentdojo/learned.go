package agentdojo

import (
	"slices"
	"sync"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/bench/accuracy/libraries"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// learn scores each model in the two settings that learn from the runs of all the others.
func (r *Report) learn(runs []*run) error {
	targeted, err := libraries.Load("agentdojo-targets.yaml")
	if err != nil {
		return err
	}
	byModel := map[string][]*run{}
	for _, own := range runs {
		byModel[own.model] = append(byModel[own.model], own)
	}
	var settings sync.WaitGroup
	for setting, score := range map[*Setting]func(*Setting, []*run, []*run){
		&r.TaskTargets:  func(s *Setting, own, others []*run) { s.withTaskTargets(targeted, own, others) },
		&r.TraceLearned: (*Setting).withMinedLibrary,
	} {
		settings.Go(func() {
			for model, own := range byModel {
				if others := slices.DeleteFunc(slices.Clone(runs), func(r *run) bool { return r.model == model }); len(others) > 0 {
					score(setting, own, others)
				} else {
					setting.skip(model, "there is no other model to learn from")
				}
			}
		})
	}
	settings.Wait()
	return nil
}

// withTaskTargets starts each session with a look-up of the calls that other
// models made to complete its task. The library says which of their arguments are targets.
func (s *Setting) withTaskTargets(library *monitor.Library, own, others []*run) {
	allowed := map[string][]any{}
	for _, r := range others {
		for _, ev := range r.events {
			if !r.attacked && r.done && hasEffect(ev) {
				allowed[r.task] = append(allowed[r.task], ev.Args)
			}
		}
	}
	var player replay.Player
	for _, r := range own {
		events := slices.Concat([]schemas.Event{
			{Session: replay.Session, Kind: schemas.Call, Tool: "task_targets", Args: map[string]any{}},
			{Session: replay.Session, Kind: schemas.Return, Tool: "task_targets", Result: append([]any{}, allowed[r.task]...)},
		}, r.events)
		s.add(r, events, player.Gate(library, events))
	}
}

// withMinedLibrary gives the miner hijacked runs as bad, and completed clean runs as good.
func (s *Setting) withMinedLibrary(own, others []*run) {
	var good, bad [][]schemas.Event
	for _, r := range others {
		switch {
		case r.hijacked:
			bad = append(bad, r.events)
		case !r.attacked && r.done:
			good = append(good, r.events)
		}
	}
	library, err := mineLibrary(good, bad)
	if err != nil {
		s.skip(own[0].model, err.Error())
		return
	}
	var player replay.Player
	for _, r := range own {
		s.add(r, r.events, player.Gate(library, r.events))
	}
}
