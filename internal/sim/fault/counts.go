package fault

import (
	"encoding/json"

	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/limit"
	"github.com/verdict-bft/verdict/internal/sim/change"
)

// Counts says how much some runs have exercised. Only honest members count.
type Counts struct {
	Runs          uint64                 `json:"runs"`
	RunsByMembers [MaxMembers + 1]uint64 `json:"runs_by_members"`
	RunsByScheme  schemeCounts           `json:"runs_by_scheme"`
	CrowdedRuns   uint64                 `json:"crowded_runs"`
	FullLoadRuns  uint64                 `json:"full_load_runs"`
	AdaptiveRuns  uint64                 `json:"adaptive_runs"`
	TwinRuns      uint64                 `json:"twin_runs"`
	// Changing counts the runs in which the members change. Of the other fields, those
	// runs add only to Runs and Steps.
	Changing change.Counts `json:"changing"`

	Steps           uint64 `json:"steps"`
	Decisions       uint64 `json:"decisions"`
	HighestRound    uint32 `json:"round_max"` // that decided
	Deadlines       uint64 `json:"deadlines"`
	Entries         uint64 `json:"entries"` // in the runs' logs
	SlotsLeftOut    uint64 `json:"slots_left_out"`
	Switchovers     uint64 `json:"switchovers"`      // runs that began before an upgrade, and ended under the log's new rules
	SwitchoverKills uint64 `json:"switchover_kills"` // of all honest members, in the middle of that
	Overflows       uint64 `json:"link_overflows"`   // links that were reset because their buffers were full

	PollsApproved uint64 `json:"polls_approved"`
	PollsRejected uint64 `json:"polls_rejected"`
	PollsExpired  uint64 `json:"polls_expired"`

	EntriesTrimmed uint64 `json:"entries_trimmed"`
	TrimKills      uint64 `json:"trim_kills"` // of a member in a step of a trim or a skip
	Skips          uint64 `json:"skips"`      // past entries that the peers had trimmed

	// The most bytes that a run at full load has sent, over those needed.
	VoteBytesFactor float64 `json:"vote_bytes_factor_max"`
	LogBytesFactor  float64 `json:"log_bytes_factor_max"`
	// Fullest has the largest share that was seen in use of each queue, quota and buffer.
	Fullest map[string]float64 `json:"fullest"`

	Snapshots        uint64 `json:"snapshots"`
	Restores         uint64 `json:"snapshot_restores"`
	StateSyncs       uint64 `json:"state_syncs"` // restores of a snapshot that came from the peers
	Reads            uint64 `json:"linearizable_reads"`
	Withdrawals      uint64 `json:"withdrawals"` // of batches that peers refused
	RefusedForTime   uint64 `json:"refused_for_time"`
	RefusedAsInvalid uint64 `json:"refused_as_invalid"`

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
	c.Changing.Add(other.Changing)
	c.CrowdedRuns += other.CrowdedRuns
	c.FullLoadRuns += other.FullLoadRuns
	c.Deadlines += other.Deadlines
	c.Entries += other.Entries
	c.SlotsLeftOut += other.SlotsLeftOut
	c.Switchovers += other.Switchovers
	c.SwitchoverKills += other.SwitchoverKills
	c.PollsApproved += other.PollsApproved
	c.PollsRejected += other.PollsRejected
	c.PollsExpired += other.PollsExpired
	c.EntriesTrimmed += other.EntriesTrimmed
	c.TrimKills += other.TrimKills
	c.Skips += other.Skips
	c.Overflows += other.Overflows
	c.VoteBytesFactor = max(c.VoteBytesFactor, other.VoteBytesFactor)
	c.LogBytesFactor = max(c.LogBytesFactor, other.LogBytesFactor)
	for what, share := range other.Fullest {
		c.noteShare(what, share)
	}
	c.AdaptiveRuns += other.AdaptiveRuns
	c.TwinRuns += other.TwinRuns
	c.Steps += other.Steps
	c.Decisions += other.Decisions
	c.HighestRound = max(c.HighestRound, other.HighestRound)
	c.Snapshots += other.Snapshots
	c.Restores += other.Restores
	c.StateSyncs += other.StateSyncs
	c.Reads += other.Reads
	c.Withdrawals += other.Withdrawals
	c.RefusedForTime += other.RefusedForTime
	c.RefusedAsInvalid += other.RefusedAsInvalid
	c.Crashes += other.Crashes
	c.Asks += other.Asks
	c.Parked += other.Parked
	c.BadSignatures += other.BadSignatures
	c.BadShares += other.BadShares
	c.Equivocations += other.Equivocations
}

func (c *Counts) noteUse(use limit.Use) {
	c.noteShare(use.What, float64(use.Used)/float64(max(use.Limit, 1)))
}

func (c *Counts) noteShare(what string, share float64) {
	if c.Fullest == nil {
		c.Fullest = map[string]float64{}
	}
	c.Fullest[what] = max(c.Fullest[what], share)
}

// addMember counts what a member has done since it started.
func (c *Counts) addMember(m *member.Member) {
	stats := m.Stats()
	c.Withdrawals += stats.Disputes.Withdrawn
	c.RefusedForTime += stats.Disputes.RefusedForTime
	c.RefusedAsInvalid += stats.Disputes.RefusedAsInvalid
	c.Asks += stats.Asks
	c.Parked += stats.Parked
	c.BadSignatures += stats.BadSignatures
	for _, peer := range m.Status().Peers {
		if peer.BadShare {
			c.BadShares++
		}
	}
}

func (r *run) count() {
	c := &r.counts
	c.Runs, c.RunsByMembers[r.members], c.RunsByScheme[r.scheme] = 1, 1, 1
	c.Entries, c.Skips = r.Checker.LogLength(), r.Checker.Skips()
	switch r.kind {
	case Crowded:
		c.CrowdedRuns = 1
	case FullLoad:
		c.FullLoadRuns = 1
	}
	if r.upgrade {
		c.Switchovers = 1
	}
	if r.plot != nil {
		c.AdaptiveRuns = 1
	}
	for _, l := range r.liars {
		if l.members == 2 {
			c.TwinRuns = 1
		}
	}
	for _, i := range r.Honest {
		if m := r.Hosts[i].Member; m != nil {
			c.addMember(m)
			c.Equivocations += uint64(len(m.Status().Evidence))
		}
	}
}
