package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/internal/command/bench"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/sim/wan"
)

type benchFlags struct {
	config  bench.Config
	delay   time.Duration
	rtt     string
	http    bool
	log     bool
	profile string
}

func newBenchCommand() *cobra.Command {
	var f benchFlags
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure a real cluster on this machine",
		Long: `Bench runs a cluster in a temporary folder, with real sockets, TLS, signatures and
syncs, and keeps a number of questions in flight. A decision counts once, when all
running members have it. Bench checks that they agree on every one, and verifies a
sample of certificates. A tenth of the duration runs first, to warm up.

Afterwards bench measures the floor: one exchange with no protocol, in which every member
signs a message, syncs it and sends it to all, and checks each signature that it gets.

With --delay, bench also gives the latency in message delays. With --log, it compares
the bytes sent with those needed: one copy of each entry for each other running member.`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.IntVar(&f.config.Members, "nodes", 4, "number of members")
	flags.IntVar(&f.config.Down, "down", 0, "number of members that never start")
	schemeFlag(cmd, &f.config.Scheme, roster.Ed25519)
	flags.DurationVar(&f.config.Duration, "duration", 10*time.Second, "how long to keep asking")
	flags.IntVar(&f.config.InFlight, "inflight", 0, "questions or entries under way at once (default: 4096, fewer above 8 members; 16384 with --log)")
	flags.IntVar(&f.config.YesPercent, "yes", 100, "chance that a proposal is yes, in percent")
	flags.Uint64Var(&f.config.Seed, "seed", 1, "seed of the proposals")
	flags.DurationVar(&f.delay, "delay", 0, "one-way delay of every link")
	flags.Func("bandwidth", "limit each direction of every link to this `rate`, such as 20Mbit", func(text string) (err error) {
		f.config.Bandwidth, err = bench.ParseBandwidth(text)
		return err
	})
	flags.StringVar(&f.rtt, "rtt", "", "`file` of round-trip times between regions, over whose first 15 the members are spread")
	flags.BoolVar(&f.http, "http", false, "run each member as a process, and drive it through the HTTP API")
	flags.BoolVar(&f.log, "log", false, "append to the ordered log, instead of asking questions")
	flags.IntVar(&f.config.EntrySize, "entry-size", 256, "`bytes` in an entry, with --log")
	flags.IntVar(&f.config.Rate, "rate", 0, "entries a second, with --log (default: as fast as --inflight allows)")
	flags.StringVar(&f.config.Dir, "dir", "", "`folder` on the disk to measure (default: the temporary folder)")
	flags.StringVar(&f.profile, "profile", "", "write a CPU profile of this process to `file`")
	cmd.MarkFlagsMutuallyExclusive("delay", "rtt")
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		switch {
		case flags.Changed("inflight"):
		case f.log:
			f.config.InFlight = 16384
		default:
			f.config.InFlight = min(4096, 32768/max(1, f.config.Members))
		}
		if err := f.complete(); err != nil {
			return err
		}
		if f.profile != "" {
			file, createErr := os.Create(f.profile)
			if createErr != nil {
				return createErr
			}
			defer func() { err = errors.Join(err, file.Close()) }()
			f.config.Profile = file
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Running %d members for %s...\n", f.config.Members-f.config.Down, f.config.Duration)
		if f.log {
			return runBench(cmd, f.config, *asJSON, bench.RunLog, printLogBench)
		}
		return runBench(cmd, f.config, *asJSON, bench.Run, printBench)
	}
	return cmd
}

func runBench[R any](cmd *cobra.Command, config bench.Config, asJSON bool,
	run func(context.Context, bench.Config) (R, error), show func(*cobra.Command, R) error,
) error {
	result, err := run(cmd.Context(), config)
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(cmd, result)
	default:
		return show(cmd, result)
	}
}

// complete turns the flags that are not part of the configuration into it.
func (f *benchFlags) complete() (err error) {
	switch {
	case f.delay < 0:
		return usagef("--delay cannot be negative")
	case f.delay > 0:
		f.config.Delay = func(int, int) time.Duration { return f.delay }
	case f.rtt != "":
		matrix, err := wan.ReadMatrix(f.rtt)
		if err != nil {
			return err
		}
		f.config.Delay = matrix.First(wan.PaperRegions).OneWay
	}
	if f.config.Rate != 0 && !f.log {
		return usagef("--rate needs --log")
	}
	if f.http {
		if f.config.Binary, err = os.Executable(); err != nil {
			return err
		}
	}
	if err := f.config.Check(); err != nil {
		return usageError{err}
	}
	return nil
}

func printBench(cmd *cobra.Command, r bench.Result) error {
	rate := fmt.Sprintf("%.0f decisions a second (%d in %.1f s), in round %.2f on average", r.DecisionsPerSecond, r.Decisions, r.Seconds, r.RoundMean)
	checked := fmt.Sprintf("agreement on every decision, and %d certificates", r.CertificatesChecked)
	return printFigures(cmd, r.Setting, r.Latency, r.Cost, rate, "", checked)
}

func printLogBench(cmd *cobra.Command, r bench.LogResult) error {
	rate := fmt.Sprintf("%.0f entries a second (%d of %d bytes in %.1f s)", r.EntriesPerSecond, r.Entries, r.EntrySize, r.Seconds)
	checked := fmt.Sprintf("every entry at every member, and %d proofs", r.ProofsChecked)
	traffic := ""
	if r.NeededBytes > 0 {
		traffic = fmt.Sprintf("%.2f times the %d bytes that each entry needs", r.SentOverNeeded, r.NeededBytes)
	}
	return printFigures(cmd, r.Setting, r.Latency, r.Cost, rate, traffic, checked)
}

func printFigures(cmd *cobra.Command, s bench.Setting, l bench.Latency, c bench.Cost, rate, traffic, checked string) error {
	table := newTable(cmd)
	fmt.Fprintf(table, "Cluster\t%d members, %d down, %s, %d in flight\n", s.Members, s.Down, s.Scheme, s.InFlight)
	if s.Bandwidth != 0 {
		fmt.Fprintf(table, "Links\t%s each way\n", s.Bandwidth)
	}
	fmt.Fprintf(table, "Rate\t%s\n", rate)
	fmt.Fprintf(table, "Latency\tp50 %.2f ms, p99 %.2f ms\n", l.P50, l.P99)
	fmt.Fprintf(table, "Floor\tp50 %.2f ms, so the latency is %.2f times the floor\n", l.Floor, l.P50/l.Floor)
	if l.P50Delays > 0 {
		fmt.Fprintf(table, "Message delays\tp50 %.1f\n", l.P50Delays)
	}
	if traffic != "" {
		fmt.Fprintf(table, "Sent\t%s\n", traffic)
	}
	fmt.Fprintf(table, "Cost of each\t%.0f bytes sent, %.0f bytes stored, %.1f µs of CPU, over all members\n", c.NetworkBytes, c.DiskBytes, c.CPUMicroseconds)
	fmt.Fprintf(table, "Peak memory\t%.0f MiB\n", c.PeakMemory)
	fmt.Fprintf(table, "Checked\t%s\n", checked)
	return table.Flush()
}
