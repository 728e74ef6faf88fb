package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/sim/fault"
	"github.com/verdict-bft/verdict/internal/sim/picture"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

const maxFaultRuns = 1_000_000_000

func newSimFaultsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "faults",
		Short: "Check safety and progress against random faults and liars",
		Long: `Play seeded runs of 1 to 13 whole members with network faults, crashes, liars and
an adaptive adversary. The seed settles everything. Most runs are small, one in 50
is crowded, with limits so low that they fill, and one in 200 is at full load. In
one in 25 the members change, as in "verdict sim changes". The first run that breaks
a property stops the command, which prints how to replay it.`,
		Example: `  verdict sim faults --runs 100000
  verdict sim faults --kind full-load --runs 20
  verdict sim faults --seed 2 --runs 1 --trace --svg run.svg`,
		Args: cobra.NoArgs,
	}
	runs := cmd.Flags().Int("runs", 10_000, "how many runs to play")
	seed := cmd.Flags().Uint64("seed", 1, "the first run's seed; the others count up from it")
	traced := cmd.Flags().Bool("trace", false, "print the first run's faults and events")
	svg := cmd.Flags().String("svg", "", "draw the first run as a timeline in this `file`")
	kind := cmd.Flags().String("kind", "", "play only the seeds of one `kind`: small, crowded, full-load or changing")
	asJSON := jsonFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("trace", "json")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := simRange("runs", *runs, 1, maxFaultRuns); err != nil {
			return err
		}
		seeds := fault.Seeds(*seed)
		if only, ok := fault.ParseKind(*kind); ok {
			seeds = fault.Seeds(*seed, only)
		} else if *kind != "" {
			return usagef("--kind must be small, crowded, full-load or changing, not %q", *kind)
		}
		tuneForSimulation(fault.MaxMembers)
		if err := showFaultRun(cmd, seeds(0), *traced, *svg); err != nil {
			return err
		}
		progress := newProgress(cmd, "runs", *runs)
		counts, err := fault.RunMany(cmd.Context(), seeds, *runs, func() { progress.Add(1) })
		progress.Finish()
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, counts)
		}
		return printFaultCounts(cmd, *seed, counts)
	}
	return cmd
}

func showFaultRun(cmd *cobra.Command, seed uint64, traced bool, svg string) (err error) {
	if !traced && svg == "" {
		return nil
	}
	if fault.KindOf(seed) == fault.Changing {
		if svg != "" {
			return usagef("the members change in the run of seed %d, and --svg cannot draw that", seed)
		}
		return showChangeRun(cmd, seed)
	}
	var t trace.Trace
	_, _ = fault.Run(seed, &t) // a failure is shown, and RunMany reports it
	if svg != "" {
		err = os.WriteFile(svg, picture.Timeline(&t, fmt.Sprintf("Fault run, seed %d (simulated)", seed)), 0o666)
	}
	if traced {
		out := bufio.NewWriter(cmd.OutOrStdout())
		fmt.Fprintln(out, fault.Describe(seed))
		for _, e := range t.Events {
			fmt.Fprintln(out, e)
		}
		fmt.Fprintln(out)
		err = errors.Join(err, out.Flush())
	}
	return err
}

func printFaultCounts(cmd *cobra.Command, seed uint64, c fault.Counts) error {
	var sizes, schemes []string
	for members, runs := range c.RunsByMembers {
		if runs > 0 {
			sizes = append(sizes, fmt.Sprintf("%d: %d", members, runs))
		}
	}
	for scheme, runs := range c.RunsByScheme {
		if runs > 0 {
			schemes = append(schemes, fmt.Sprintf("%s: %d", fault.Scheme(scheme), runs))
		}
	}
	table := newTable(cmd)
	fmt.Fprintf(table, "runs\t%d from seed %d, with no violation\n", c.Runs, seed)
	fmt.Fprintf(table, "by members\t%s\n", strings.Join(sizes, ", "))
	fmt.Fprintf(table, "by signature\t%s\n", strings.Join(schemes, ", "))
	fmt.Fprintf(table, "load\t%d crowded runs, and %d at full load\n", c.CrowdedRuns, c.FullLoadRuns)
	fmt.Fprintf(table, "members\t%d runs with %d changes, %d hidden certificates and %d leaks of old keys\n",
		c.Changing.Runs, c.Changing.Changes, c.Changing.Hidden, c.Changing.Leaks)
	fmt.Fprintf(table, "attacks\t%d runs with the adaptive adversary, %d with twins\n", c.AdaptiveRuns, c.TwinRuns)
	fmt.Fprintf(table, "decisions\t%d, up to round %d\n", c.Decisions, c.HighestRound)
	fmt.Fprintf(table, "log\t%d entries, with %d slots left out\n", c.Entries, c.SlotsLeftOut)
	fmt.Fprintf(table, "survived\t%d crashes, with %d asks to peers and %d parked proposals\n", c.Crashes, c.Asks, c.Parked)
	fmt.Fprintf(table, "caught\t%d double voters, %d bad signatures, %d signers of bad shares\n", c.Equivocations, c.BadSignatures, c.BadShares)
	return table.Flush()
}
