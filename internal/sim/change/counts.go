package change

import (
	"context"

	"github.com/verdict-bft/verdict/internal/sim/parallel"
)

// Counts says how much some runs have exercised. Only honest members count.
type Counts struct {
	Runs        uint64 `json:"runs"`
	Steps       uint64 `json:"steps"`
	Changes     uint64 `json:"changes"`
	Entries     uint64 `json:"entries"` // in the runs' logs
	Crashes     uint64 `json:"crashes"`
	EpochsSlept uint64 `json:"epochs_slept"` // changes that a member was away for
	Refreshes   uint64 `json:"refreshes"`    // members that found their peers gone, and got the current cluster file
	Skips       uint64 `json:"skips"`        // past entries that the peers had trimmed
	Retirements uint64 `json:"retirements"`
	Polls       uint64 `json:"polls_proved"` // in a later epoch than that of their voters

	Questions    uint64 `json:"questions"`
	Hidden       uint64 `json:"hidden_certificates"` // that only the liars could have held when an epoch closed
	FalseReports uint64 `json:"false_reports"`
	Replays      uint64 `json:"replays"` // of an epoch's votes to a member of the next
	Leaks        uint64 `json:"leaks"`   // of all keys of an epoch
}

// Add counts some more runs.
func (c *Counts) Add(other Counts) {
	c.Runs += other.Runs
	c.Steps += other.Steps
	c.Changes += other.Changes
	c.Entries += other.Entries
	c.Crashes += other.Crashes
	c.EpochsSlept += other.EpochsSlept
	c.Refreshes += other.Refreshes
	c.Skips += other.Skips
	c.Retirements += other.Retirements
	c.Polls += other.Polls
	c.Questions += other.Questions
	c.Hidden += other.Hidden
	c.FalseReports += other.FalseReports
	c.Replays += other.Replays
	c.Leaks += other.Leaks
}

// RunMany plays consecutive seeds in parallel, and calls done after each. If any fail,
// it returns the [*parallel.Failure] of the first.
func RunMany(ctx context.Context, first uint64, runs int, done func()) (Counts, error) {
	return parallel.Sum(ctx, runs, func(i int) (Counts, error) { return Run(first+uint64(i), nil) }, (*Counts).Add, done)
}
