package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/verdict-bft/verdict/internal/command/bench"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/picture"
	"github.com/verdict-bft/verdict/internal/sim/trace"
	"github.com/verdict-bft/verdict/internal/sim/wan"
)

const (
	maxSimRuns      = 1_000_000
	maxSimLoss      = 50 // percent
	maxSimWait      = 10 * time.Second
	maxSimRounds    = 1000
	simGCPercent    = 400
	simMemoryGoal   = 1 << 30
	simSmallCluster = 300 // members
)

func newSimCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Predict a cluster's latency in the simulator",
		Long: `Run whole members on a virtual clock, network and disk. All members propose on
one question at time zero or, with --log, take turns to append entries. By default
they are spread over 15 regions, a message takes half the round trip, and processor
and disk take no time.`,
		Example: `  verdict sim --nodes 100 --yes 75 --runs 20
  verdict sim --nodes 7 --lying 2 --runs 1 --svg run.svg
  verdict sim --log --nodes 7 --rate 200 --entry-size 4096 --bandwidth 20Mbit`,
		Args: cobra.NoArgs,
	}
	setup, flags := wan.DefaultSetup(), cmd.Flags()
	flags.IntVar(&setup.Members, "nodes", setup.Members, "members in the cluster")
	flags.Float64Var(&setup.Yes, "yes", setup.Yes, "each member's chance of proposing yes, in `percent`")
	flags.IntVar(&setup.Crashed, "crashed", 0, "members that are down throughout")
	flags.IntVar(&setup.Lying, "lying", 0, "members that vote both ways and answer nothing")
	flags.Float64Var(&setup.Jitter, "jitter", setup.Jitter, "the most that is added to a message's delay, in `percent`")
	flags.Float64Var(&setup.Loss, "loss", 0, "messages with votes that are lost, in `percent`")
	flags.DurationVar(&setup.SyncTime, "sync-time", 0, "how long a disk sync takes")
	flags.DurationVar(&setup.Delay, "network-delay", setup.Delay, "the delay that members are set to expect")
	flags.Uint32Var(&setup.CoordinatorFrom, "coordinator-from", setup.CoordinatorFrom, "the first `round` with a coordinator")
	flags.BoolVar(&setup.AttachProofs, "attach-proofs", false, "send each vote with its proof")
	flags.BoolVar(&setup.Threshold, "threshold", false, "follow the rules for threshold signatures")
	flags.Func("bandwidth", "limit each direction of every link to this `rate`, such as 20Mbit", func(text string) error {
		bits, err := bench.ParseBandwidth(text)
		setup.Bandwidth = int(bits / 8)
		return err
	})
	logLoad := addSimLogFlags(cmd)
	runs := flags.Int("runs", 10, "how many runs to average")
	seed := flags.Uint64("seed", 1, "the first run's seed; the others count up from it")
	svg := flags.String("svg", "", "draw the first run as a timeline in this `file`")
	network, asJSON := simNetworkFlags(cmd), jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if err := errors.Join(checkSimSetup(setup), logLoad.check(cmd, setup), simRange("runs", *runs, 1, maxSimRuns)); err != nil {
			return err
		}
		if setup.Network, err = network(); err != nil {
			return err
		}
		tuneForSimulation(setup.Members)
		if logLoad.on {
			return logLoad.run(cmd, *asJSON, setup, *seed)
		}
		if *svg != "" {
			var t trace.Trace
			_, _ = setup.Run(cmd.Context(), *seed, &t) // a failure is drawn, and RunMany reports it
			title := fmt.Sprintf("%d members, %g%% yes, seed %d (simulated)", setup.Members, setup.Yes, *seed)
			if err := os.WriteFile(*svg, picture.Timeline(&t, title), 0o666); err != nil {
				return err
			}
		}
		progress := newProgress(cmd, "runs", *runs)
		summary, err := setup.RunMany(cmd.Context(), *seed, *runs, func() { progress.Add(1) })
		progress.Finish()
		if err != nil {
			return withSimReplay(cmd, err)
		}
		return printSim(cmd, *asJSON, setup, *seed, summary)
	}
	cmd.AddCommand(newSimFaultsCommand(), newSimChangesCommand())
	return cmd
}

// tuneForSimulation collects garbage less often. Most runs make much and keep little.
// A large cluster keeps more than the goal, and the collector would then never rest.
func tuneForSimulation(members int) {
	if members > simSmallCluster {
		return
	}
	debug.SetGCPercent(simGCPercent)
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), simMemoryGoal))
}

func simRange[T int | uint32 | float64 | time.Duration](flag string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return usagef("--%s must be from %v to %v, not %v", flag, low, high, value)
}

func checkSimSetup(s wan.Setup) error {
	err := errors.Join(
		simRange("nodes", s.Members, 1, vote.MaxMembers),
		simRange("yes", s.Yes, 0, 100),
		simRange("crashed", s.Crashed, 0, vote.MaxMembers),
		simRange("lying", s.Lying, 0, vote.MaxMembers),
		simRange("jitter", s.Jitter, 0, 100),
		simRange("loss", s.Loss, 0, maxSimLoss),
		simRange("sync-time", s.SyncTime, 0, maxSimWait),
		simRange("network-delay", s.Delay, time.Millisecond, maxSimWait),
		simRange("coordinator-from", s.CoordinatorFrom, 1, maxSimRounds),
	)
	if faulty := s.Crashed + s.Lying; err == nil && faulty > s.Tolerated() {
		return usagef("--crashed and --lying come to %d, and %d members tolerate %d", faulty, s.Members, s.Tolerated())
	}
	return err
}

// simNetworkFlags adds --rtt and --regions, and returns what reads them.
func simNetworkFlags(cmd *cobra.Command) func() (wan.Matrix, error) {
	path := cmd.Flags().String("rtt", "", "a CSV `file` of round trips between regions, in ms (default: worked out from AWS regions' locations)")
	regions := cmd.Flags().Int("regions", wan.PaperRegions, "spread the members over this many regions, from the first")
	return func() (matrix wan.Matrix, err error) {
		if matrix = wan.BuiltIn(); cmd.Flags().Changed("rtt") {
			if matrix, err = wan.ReadMatrix(*path); err != nil {
				return matrix, err
			}
		}
		if cmd.Flags().Changed("regions") {
			if err := simRange("regions", *regions, 1, len(matrix.Names)); err != nil {
				return matrix, err
			}
		}
		return matrix.First(*regions), nil
	}
}

// withSimReplay adds to a failed run the command that plays it alone.
func withSimReplay(cmd *cobra.Command, err error) error {
	failure, ok := errors.AsType[*wan.Failure](err)
	if !ok {
		return err
	}
	s := failure.Setup
	command := fmt.Sprintf("verdict sim --nodes %d --yes %g --crashed %d --lying %d --seed %d --runs 1", s.Members, s.Yes, s.Crashed, s.Lying, failure.Seed)
	cmd.Flags().Visit(func(f *pflag.Flag) {
		switch f.Name {
		case "nodes", "yes", "crashed", "lying", "seed", "runs", "svg", "json", "faults", "out":
		case "bandwidth":
			command += fmt.Sprintf(" --bandwidth=%gkbit", float64(s.Bandwidth)*8/1000)
		default:
			command += fmt.Sprintf(" --%s='%s'", f.Name, strings.ReplaceAll(f.Value.String(), "'", `'\''`))
		}
	})
	return fmt.Errorf("%w\nreplay it with: %s", err, command)
}

func printSim(cmd *cobra.Command, asJSON bool, s wan.Setup, seed uint64, r wan.Summary) error {
	regions := min(len(s.Network.Names), s.Members)
	if asJSON {
		return printJSON(cmd, struct {
			Nodes   int     `json:"nodes"`
			Yes     float64 `json:"yes_percent"`
			Crashed int     `json:"crashed"`
			Lying   int     `json:"lying"`
			Regions int     `json:"regions"`
			Seed    uint64  `json:"seed"`
			wan.Summary
		}{s.Members, s.Yes, s.Crashed, s.Lying, regions, seed, r})
	}
	table := newTable(cmd)
	fmt.Fprintf(table, "simulated\tmembers %d (crashed %d, lying %d), regions %d, %g%% yes\n", s.Members, s.Crashed, s.Lying, regions, s.Yes)
	fmt.Fprintf(table, "runs\t%d from seed %d: %d decided yes and %d no\n", r.Runs, seed, r.DecidedYes, r.Runs-r.DecidedYes)
	fmt.Fprintf(table, "latency\tmean %.1f ms, median %.1f, deviation %.1f, slowest member %.1f\n", r.LatencyMean, r.LatencyMedian, r.LatencyDeviation, r.LatencyMax)
	fmt.Fprintf(table, "round\tmean %.2f, highest %d\n", r.RoundMean, r.RoundMax)
	fmt.Fprintf(table, "messages\tmean %.0f\n", r.MessagesMean)
	return table.Flush()
}
