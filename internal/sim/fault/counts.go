package fault

import (
	"encoding/json"

	"github.com/verdict-bft/verdict/internal/member/questions"
)

// Counts says how much some runs have exercised. Only honest members count.
type Counts struct {
	Runs          uint64                 `json:"runs"`
	RunsByMembers [MaxMembers + 1]uint64 `json:"runs_by_members"`
	RunsByScheme  schemeCounts           `json:"runs_by_scheme"`
	AdaptiveRuns  uint64                 `json:"adaptive_runs"`
	TwinRuns      uint64                 `json:"twin_runs"`

	Steps        uint64 `json:"steps"`
	Decisions    uint64 `json:"decisions"`
	HighestRound uint32 `json:"round_max"` // that decided

	Crashes       uint64 `json:"crashes"`
	Asks          uint64 `json:"asks"`   // for missing votes and proofs
	Parked        uint64 `json:"parked"` // proposals
	BadSignatures uint64 `json:"bad_signatures"`
	BadShares     uint64 `json:"bad_shares"`    // signers caught
	Equivocations uint64 `json:"equivocations"` // signers caught
}

type schemeCounts [schemes]uint64

func (c schemeCounts) MarshalJSON() ([]byte, error) {
	named := map[string]uint64{}
	for scheme, runs := range c {
		named[Scheme(scheme).String()] = runs
	}
	return json.Marshal(named)
}

func (c *Counts) add(other Counts) {
	c.Runs += other.Runs
	for i, runs := range other.RunsByMembers {
		c.RunsByMembers[i] += runs
	}
	for i, runs := range other.RunsByScheme {
		c.RunsByScheme[i] += runs
	}
	c.AdaptiveRuns += other.AdaptiveRuns
	c.TwinRuns += other.TwinRuns
	c.Steps += other.Steps
	c.Decisions += other.Decisions
	c.HighestRound = max(c.HighestRound, other.HighestRound)
	c.Crashes += other.Crashes
	c.Asks += other.Asks
	c.Parked += other.Parked
	c.BadSignatures += other.BadSignatures
	c.BadShares += other.BadShares
	c.Equivocations += other.Equivocations
}

// addEngine counts what an engine has done since it started.
func (c *Counts) addEngine(e *questions.Engine, members int) {
	stats := e.Stats()
	c.Asks += stats.Asks
	c.Parked += stats.Parked
	c.BadSignatures += stats.BadSignatures
	for member := range members {
		if e.BadShare(member) {
			c.BadShares++
		}
	}
}

func (r *run) count() {
	c := &r.counts
	c.Runs, c.RunsByMembers[r.members], c.RunsByScheme[r.scheme] = 1, 1, 1
	if r.plot != nil {
		c.AdaptiveRuns = 1
	}
	for _, l := range r.liars {
		if l.engines == 2 {
			c.TwinRuns = 1
		}
	}
	for _, member := range r.Honest {
		if e := r.Members[member].Engine; e != nil {
			c.addEngine(e, r.members)
			c.Equivocations += uint64(len(e.Evidence()))
		}
	}
}
