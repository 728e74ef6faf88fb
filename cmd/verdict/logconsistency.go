package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

var errNoCheckpoint = errors.New("it is neither the proof of a log entry nor a consistency proof")

func newLogConsistencyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "consistency FILE",
		Short: "Print a proof that today's log extends the log of a saved proof",
		Long: `FILE is what "verdict log proof" or this command printed earlier, or - for standard
input. Print, as JSON, a proof that the member's log still starts with the whole
log of that time. "verdict verify --since FILE" checks it offline.`,
		Example: `  verdict log consistency --dir net/node0 may.json > june.json
  verdict verify --cluster net/cluster.toml --since may.json june.json`,
		Args: cobra.ExactArgs(1),
	}
	target := addMemberFlags(cmd)
	jsonFlag(cmd) // there is no other form
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := target.reader()
		if err != nil {
			return err
		}
		name, text, err := readProofFile(cmd, args[0])
		if err != nil {
			return err
		}
		earlier, err := claimedCheckpoint(text)
		if err != nil {
			return textfile.InFile(name, err)
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), defaultLogWait)
		defer cancel()
		var later client.ConsistencyProof
		err = newCaller(cmd, c).Retry(ctx, time.Now().Add(defaultLogWait), func() (err error) {
			later, err = c.ProveConsistency(ctx, earlier)
			return err
		})
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			return fmt.Errorf("no quorum has signed for the member's log after %v: see verdict status", defaultLogWait)
		case errors.Is(err, client.ErrConflict):
			return fmt.Errorf("%w\nCheck %s with verdict verify and this cluster's file. If it is valid, keep it, and ask another member", err, name)
		case err != nil:
			return err
		}
		return printJSON(cmd, later)
	}
	return cmd
}

// claimedCheckpoint returns the latest checkpoint in a saved proof, unchecked, since
// asking a member takes no cluster file.
func claimedCheckpoint(text []byte) (cluster.Checkpoint, error) {
	kind, err := kindOfProof(text)
	if err != nil {
		return cluster.Checkpoint{}, err
	}
	switch kind.name {
	case entryKind:
		var e cluster.Entry
		if err := e.UnmarshalJSON(text); err != nil {
			return cluster.Checkpoint{}, err
		}
		p, err := proof.Decode(e.Proof)
		return cluster.Checkpoint{Size: p.Size, Root: proof.FormatRoot(p.Root)}, err
	case consistencyKind:
		var p cluster.ConsistencyProof
		err := p.UnmarshalJSON(text)
		return cluster.Checkpoint{Size: p.Size, Root: p.Root}, err
	}
	return cluster.Checkpoint{}, errNoCheckpoint
}
