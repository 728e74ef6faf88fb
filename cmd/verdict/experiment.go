package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/experiment"
)

func newExperimentCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "experiment",
		Short: "Repeat the paper's experiment in the simulator",
		Long: `Simulate the paper's grid of cluster sizes and shares of yes, then again with t
members crashed and with t lying. Write experiment.csv, latency.svg, round.svg and
messages.svg. "verdict sim" with the same seed gives any one row.`,
		Example: "  verdict experiment --out results",
		Args:    cobra.NoArgs,
	}
	grid, flags := experiment.Paper(), cmd.Flags()
	flags.IntSliceVar(&grid.Members, "nodes", grid.Members, "cluster sizes")
	flags.Float64SliceVar(&grid.Yes, "yes", grid.Yes, "chances of proposing yes, in `percent`")
	flags.Lookup("yes").DefValue = fmt.Sprint(grid.Yes)
	flags.IntVar(&grid.Runs, "runs", grid.Runs, "runs for each combination")
	flags.Uint64Var(&grid.Seed, "seed", grid.Seed, "the first seed of each combination")
	faults := flags.StringSlice("faults", []string{"none", "crashed", "lying"}, "what is wrong with t of the members")
	out := flags.String("out", "experiment", "the `folder` to write to")
	network, asJSON := simNetworkFlags(cmd), jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := settleGrid(&grid, *faults); err != nil {
			return err
		}
		if grid.Base.Network, err = network(); err != nil {
			return err
		}
		if err := os.MkdirAll(*out, 0o777); err != nil {
			return err
		}
		tuneForSimulation(slices.Max(grid.Members))
		progress := newProgress(cmd, "runs", grid.TotalRuns())
		cells, err := grid.Run(cmd.Context(), func() { progress.Add(1) })
		progress.Finish()
		if err != nil {
			return withSimReplay(cmd, err)
		}
		// The figures come first, so that a failed write does not lose them.
		if err := printCells(cmd, *asJSON, cells); err != nil {
			return err
		}
		for _, file := range grid.Report(cells) {
			path := filepath.Join(*out, file.Name)
			if err := os.WriteFile(path, file.Content, 0o666); err != nil {
				return err
			}
			fmt.Fprintln(cmd.ErrOrStderr(), "wrote", safeText(path))
		}
		return nil
	}
	return cmd
}

// settleGrid checks the grid, and puts each of its lists in order without repeats.
func settleGrid(grid *experiment.Grid, faults []string) error {
	slices.Sort(grid.Members)
	slices.Sort(grid.Yes)
	grid.Members, grid.Yes = slices.Compact(grid.Members), slices.Compact(grid.Yes)

	problems := []error{simRange("runs", grid.Runs, 1, maxSimRuns)}
	for _, members := range grid.Members {
		problems = append(problems, simRange("nodes", members, 1, vote.MaxMembers))
	}
	for _, yes := range grid.Yes {
		problems = append(problems, simRange("yes", yes, 0, 100))
	}
	for _, name := range faults {
		if !slices.Contains(grid.Faults, experiment.Faults(name)) {
			problems = append(problems, usagef("--faults takes none, crashed and lying, not %q", name))
		}
	}
	grid.Faults = slices.DeleteFunc(grid.Faults, func(f experiment.Faults) bool { return !slices.Contains(faults, string(f)) })
	if len(faults) == 0 || len(grid.Members) == 0 || len(grid.Yes) == 0 {
		problems = append(problems, usagef("--faults, --nodes and --yes each need a value"))
	}
	return errors.Join(problems...)
}

func printCells(cmd *cobra.Command, asJSON bool, cells []experiment.Cell) error {
	if asJSON {
		return printJSON(cmd, struct {
			Cells []experiment.Cell `json:"cells"`
		}{cells})
	}
	table := newTable(cmd)
	fmt.Fprintln(table, "faults\tmembers\tyes\tsimulated ms\tround\tmessages")
	for _, c := range cells {
		fmt.Fprintf(table, "%s\t%d\t%g%%\t%.1f\t%.2f\t%.0f\n", c.Faults, c.Members, c.Yes, c.LatencyMean, c.RoundMean, c.MessagesMean)
	}
	return table.Flush()
}
