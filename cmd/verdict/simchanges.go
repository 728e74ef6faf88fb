package main

import (
	"bufio"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/sim/change"
	"github.com/verdict-bft/verdict/internal/sim/fault"
)

func newSimChangesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "changes",
		Short: "Check changes of members against random faults and liars",
		Long: `Play seeded runs in which a cluster of 1 to 7 whole members changes its members up to
three times, with crashes at each step, members that sleep through epochs, and liars.
The seed settles everything. The first run that breaks a property stops the command,
which prints how to replay it.`,
		Example: `  verdict sim changes --runs 10000
  verdict sim changes --seed 2 --runs 1 --trace`,
		Args: cobra.NoArgs,
	}
	runs := cmd.Flags().Int("runs", 1000, "how many runs to play")
	seed := cmd.Flags().Uint64("seed", 1, "the first run's seed; the others count up from it")
	traced := cmd.Flags().Bool("trace", false, "print the first run's changes, faults and events")
	asJSON := jsonFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("trace", "json")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := simRange("runs", *runs, 1, maxFaultRuns); err != nil {
			return err
		}
		tuneForSimulation(fault.MaxMembers)
		if *traced {
			if err := showChangeRun(cmd, *seed); err != nil {
				return err
			}
		}
		progress := newProgress(cmd, "runs", *runs)
		counts, err := change.RunMany(cmd.Context(), *seed, *runs, func() { progress.Add(1) })
		progress.Finish()
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, counts)
		}
		return printChangeCounts(cmd, *seed, counts)
	}
	return cmd
}

func showChangeRun(cmd *cobra.Command, seed uint64) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	fmt.Fprintln(out, change.Describe(seed))
	_, _ = change.Run(seed, out) // RunMany reports a failure
	fmt.Fprintln(out)
	return out.Flush()
}

func printChangeCounts(cmd *cobra.Command, seed uint64, c change.Counts) error {
	table := newTable(cmd)
	fmt.Fprintf(table, "runs\t%d from seed %d, with no violation\n", c.Runs, seed)
	fmt.Fprintf(table, "changes\t%d, after which %d members retired\n", c.Changes, c.Retirements)
	fmt.Fprintf(table, "log\t%d entries\n", c.Entries)
	fmt.Fprintf(table, "questions\t%d, with %d certificates hidden at a change\n", c.Questions, c.Hidden)
	fmt.Fprintf(table, "attacks\t%d false reports, %d replays of old votes, and %d leaks of old keys\n", c.FalseReports, c.Replays, c.Leaks)
	fmt.Fprintf(table, "survived\t%d crashes, %d epochs slept through, and %d starts from the current list\n", c.Crashes, c.EpochsSlept, c.Refreshes)
	return table.Flush()
}
