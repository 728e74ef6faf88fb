package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/sim/wan"
)

const (
	maxSimLogNodes = 100
	maxSimAppends  = 1_000_000
	maxSimRate     = 1_000_000
	// maxSimLogMiB bounds the entries on all the simulated disks, which are in memory.
	maxSimLogMiB = 2048
)

// simLog is the flags of verdict sim --log.
type simLog struct {
	on bool
	wan.LogLoad
}

func addSimLogFlags(cmd *cobra.Command) *simLog {
	l, flags := &simLog{}, cmd.Flags()
	flags.BoolVar(&l.on, "log", false, "append to the ordered log, in place of deciding a question")
	flags.IntVar(&l.Appends, "appends", 0, "with --log, how many entries to append (default: two for each member, or 5 s of --rate)")
	flags.IntVar(&l.EntrySize, "entry-size", 256, "with --log, the `bytes` in an entry")
	flags.Float64Var(&l.Rate, "rate", 0, "with --log, appends a second (default: one at a time, on an idle log)")
	return l
}

func (l *simLog) check(cmd *cobra.Command, s wan.Setup) error {
	others, problem := []string{"appends", "entry-size", "rate"}, "--%s needs --log"
	if l.on {
		others, problem = []string{"yes", "runs", "svg"}, "--%s is for questions, and does not go with --log"
	}
	for _, name := range others {
		if cmd.Flags().Changed(name) {
			return usagef(problem, name)
		}
	}
	if !l.on {
		return nil
	}
	if l.Rate != 0 {
		if err := simRange("rate", l.Rate, 0.1, maxSimRate); err != nil {
			return err
		}
	}
	if !cmd.Flags().Changed("appends") {
		l.Appends = min(max(2*(s.Members-s.Crashed-s.Lying), int(5*l.Rate)), maxSimAppends)
	}
	err := errors.Join(
		simRange("nodes", s.Members, 1, maxSimLogNodes),
		simRange("appends", l.Appends, 1, maxSimAppends),
		simRange("entry-size", l.EntrySize, wan.MinEntrySize, api.MaxEntry),
	)
	if mib := int64(l.Appends) * int64(l.EntrySize) * int64(s.Members) >> 20; err == nil && mib > maxSimLogMiB {
		return usagef("the members would store %d MiB, and a run holds at most %d MiB: lower --appends", mib, maxSimLogMiB)
	}
	return err
}

func (l *simLog) run(cmd *cobra.Command, asJSON bool, s wan.Setup, seed uint64) error {
	r, err := s.RunLog(cmd.Context(), seed, l.LogLoad)
	if err != nil {
		return err
	}
	regions := min(len(s.Network.Names), s.Members)
	if asJSON {
		return printJSON(cmd, struct {
			Nodes     int     `json:"nodes"`
			Crashed   int     `json:"crashed"`
			Lying     int     `json:"lying"`
			Regions   int     `json:"regions"`
			Seed      uint64  `json:"seed"`
			EntrySize int     `json:"entry_size"`
			Rate      float64 `json:"rate"`
			wan.LogSummary
		}{s.Members, s.Crashed, s.Lying, regions, seed, l.EntrySize, l.Rate, r})
	}
	pace := "one at a time"
	if l.Rate > 0 {
		pace = fmt.Sprintf("%g a second", l.Rate)
	}
	table := newTable(cmd)
	fmt.Fprintf(table, "simulated\tmembers %d (crashed %d, lying %d), regions %d\n", s.Members, s.Crashed, s.Lying, regions)
	fmt.Fprintf(table, "appends\t%d of %d bytes, %s, in %d heights\n", r.Appends, l.EntrySize, pace, r.Heights)
	fmt.Fprintf(table, "latency\tmean %.1f ms, median %.1f, slowest %.1f\n", r.LatencyMean, r.LatencyMedian, r.LatencyMax)
	fmt.Fprintf(table, "bytes\t%d sent, of which the entries need %d\n", r.BytesSent, r.BytesNeeded)
	fmt.Fprintf(table, "bandwidth\t%.3f Mbit/s on the busiest link, and %.3f from the busiest member\n", r.LinkRate, r.MemberRate)
	return table.Flush()
}
