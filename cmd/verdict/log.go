package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// defaultLogWait is below dial.Silence, so that the message names the likely cause.
const defaultLogWait = 30 * time.Second

func newLogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "log",
		Short: "Append to the ordered log, read it, and prove its entries",
		Long: `Every member holds the same entries in the same order, with indexes from 1.
Entries are kept until the members trim them.`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return usagef("say what to do: append, tail, proof, consistency, quota, trim or go-on-without")
		},
	}
	cmd.AddCommand(newLogAppendCommand(), newLogTailCommand(), newLogProofCommand(), newLogConsistencyCommand(), newLogQuotaCommand(), newLogTrimCommand(), newGoOnWithoutCommand())
	return cmd
}

func newLogTailCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tail",
		Short: "Print the log's last entries, or all from an index",
		Long: `Print one entry on each line: its index, a tab, and its data with control
characters escaped. For the exact bytes use --json, which prints one object on
each line, with the data in base64, the author and the time.

With --follow, the command waits for a member that restarts, and goes on with no
gap and no repeat.`,
		Example: `  verdict log tail --dir net/node0
  verdict log tail --dir net/node0 --from 1 --follow --json`,
		Args: cobra.NoArgs,
	}
	target, asJSON := addMemberFlags(cmd), jsonFlag(cmd)
	from := cmd.Flags().Uint64("from", 0, "start at this `index`")
	last := cmd.Flags().Uint64P("last", "n", 10, "start this `number` of entries before the end")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on to print new entries, until interrupted")
	cmd.MarkFlagsMutuallyExclusive("from", "last")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("from") && (*from < 1 || *from > math.MaxInt64) {
			return usagef("--from must be an index, and those start at 1")
		}
		c, err := target.reader()
		if err != nil {
			return err
		}
		caller, until := newCaller(cmd, c), time.Now()
		if *follow {
			until = bulk.Forever()
		}
		read := func(query client.LogQuery) (page client.LogPage, err error) {
			err = caller.Retry(cmd.Context(), until, func() (err error) {
				page, err = c.Entries(cmd.Context(), query)
				return err
			})
			return page, err
		}
		end, err := read(client.LogQuery{From: math.MaxInt64})
		if err != nil {
			return err
		}
		query := client.LogQuery{From: *from, Limit: client.MaxLogPage, Wait: defaultLogWait}
		if *from == 0 {
			query.From = end.Length - min(*last, end.Length) + 1
		}
		for mayMove := *from == 0; *follow || query.From <= end.Length; {
			page, err := read(query)
			if trimmed, ok := errors.AsType[*client.TrimmedError](err); ok && mayMove && trimmed.First > query.From {
				query.From = trimmed.First // fewer entries are kept than --last asks for
				continue
			}
			mayMove = false
			if *follow && cmd.Context().Err() != nil {
				return nil // an interrupt is how following ends
			}
			if err := errors.Join(err, printEntries(cmd, page.Entries, *asJSON)); err != nil {
				return err
			}
			query.From = page.Next
		}
		return nil
	}
	return cmd
}

func printEntries(cmd *cobra.Command, entries []client.Entry, asJSON bool) error {
	out := bufio.NewWriter(cmd.OutOrStdout())
	encoder := json.NewEncoder(out)
	for _, entry := range entries {
		if asJSON {
			_ = encoder.Encode(entry) // Flush reports a failed write
		} else {
			fmt.Fprintf(out, "%d\t%s\n", entry.Index, safeText(string(entry.Data)))
		}
	}
	return out.Flush()
}

func newLogProofCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "proof INDEX",
		Short: "Print an entry with the proof that it stands at its index",
		Long:  `Print an entry and its proof as JSON, which "verdict verify" checks offline.`,
		Example: `  verdict log proof --dir net/node0 7 > entry.json
  verdict verify --cluster net/cluster.toml entry.json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	target := addMemberFlags(cmd)
	jsonFlag(cmd) // there is no other form
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		index, err := textfile.ParseUint(args[0], 1, math.MaxInt64)
		if err != nil {
			return usagef("the index: %v", err)
		}
		c, err := target.reader()
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), defaultLogWait)
		defer cancel()
		var entry client.ProvenEntry
		err = newCaller(cmd, c).Retry(ctx, time.Now().Add(defaultLogWait), func() (err error) {
			entry, err = c.Prove(ctx, index)
			return err
		})
		if errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("no quorum has signed for entry %d after %v: see verdict status", index, defaultLogWait)
		} else if err != nil {
			return err
		}
		return printJSON(cmd, entry)
	}
	return cmd
}
