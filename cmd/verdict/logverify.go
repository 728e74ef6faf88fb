package main

import (
	"crypto/sha256"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// The kinds of file that hold a checkpoint of the log.
const (
	entryKind       = "log entry"
	consistencyKind = "consistency proof"
)

// entryTimeLayout is RFC 3339 with a fixed width.
const entryTimeLayout = "2006-01-02T15:04:05.000Z07:00"

func checkLogProofFile(c *cluster.Cluster, text []byte) (proven, error) {
	var e cluster.Entry
	if err := e.UnmarshalJSON(text); err != nil {
		return proven{}, err
	}
	signed, err := c.EntryCheckpoint(e)
	sum := fmt.Sprintf("%x", sha256.Sum256(e.Data))
	result := proven{
		sentence:   fmt.Sprintf("entry %d of the log is the %d bytes that start %.60q, with SHA-256 %s", e.Index, len(e.Data), e.Data, sum),
		fields:     map[string]any{"index": e.Index, "bytes": len(e.Data), "sha256": sum, "size": signed.Size, "root": signed.Root},
		checkpoint: signed,
	}
	if e.Author != "" {
		result.sentence += ", appended by " + safeText(e.Author)
		result.fields["author"] = e.Author
	}
	if !e.Time.IsZero() {
		result.sentence += " at " + e.Time.UTC().Format(entryTimeLayout)
		result.fields["time"] = e.Time.UTC()
	}
	return result, err
}

// checkConsistencyFile checks a proof by itself, from the checkpoint that it names.
func checkConsistencyFile(c *cluster.Cluster, text []byte) (proven, error) {
	var p cluster.ConsistencyProof
	if err := p.UnmarshalJSON(text); err != nil {
		return proven{}, err
	}
	result, err := checkConsistency(c, cluster.Checkpoint{Size: p.EarlierSize, Root: p.EarlierRoot}, p)
	result.sentence += "\nnote: to check that the earlier log is the one of your saved proof, give that file with --since"
	return result, err
}

func checkConsistency(c *cluster.Cluster, held cluster.Checkpoint, p cluster.ConsistencyProof) (proven, error) {
	later, err := c.VerifyConsistency(held, p)
	return proven{
		sentence:   fmt.Sprintf("the log of size %d with root %s extends the log of size %d with root %s", later.Size, later.Root, held.Size, held.Root),
		fields:     map[string]any{"earlier_size": held.Size, "earlier_root": held.Root, "size": later.Size, "root": later.Root},
		checkpoint: later,
	}, err
}

// checkSince checks a saved proof, and a consistency proof that must start where it ends.
func checkSince(cmd *cobra.Command, c *cluster.Cluster, earlierPath, path string) (proven, error) {
	earlier, err := checkProofFile(cmd, c, earlierPath)
	if err != nil {
		return proven{}, err
	}
	if earlier.checkpoint.Size == 0 {
		return proven{}, textfile.InFile(earlierPath, errNoCheckpoint)
	}
	return checkFileWith(cmd, path, func(kind proofKind, text []byte) (proven, error) {
		if kind.name != consistencyKind {
			return proven{}, fmt.Errorf("it is no %s, which --since needs: verdict log consistency prints one", consistencyKind)
		}
		var p cluster.ConsistencyProof
		if err := p.UnmarshalJSON(text); err != nil {
			return proven{}, err
		}
		result, err := checkConsistency(c, earlier.checkpoint, p)
		result.sentence += ", which is that of " + safeText(earlierPath)
		result.fields["since"] = earlierPath
		return result, err
	})
}
