package cluster

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// history is the epochs that the cluster file and some epoch links show, oldest first.
type history struct {
	links  []byte
	epochs []*Cluster
}

// Epoch returns the number of the epoch. Each change of members raises it by one.
func (c *Cluster) Epoch() uint64 { return c.roster.Epoch }

// InEpoch finds the epoch whose members signed a proof. The Verify methods do that by
// themselves, so only a caller that needs that epoch's number or names calls it.
//
// It follows the proof's epoch links, and calls verify with each epoch that they or the
// cluster file show, newest first, until one call returns nil. It returns that epoch,
// which accepts the signatures of no other.
func (c *Cluster) InEpoch(links []byte, verify func(epoch *Cluster) error) (*Cluster, error) {
	if c.oneEpoch {
		if err := verify(c); err != nil {
			return nil, err
		}
		return c, nil
	}
	epochs, err := c.follow(links)
	if err != nil {
		return nil, err
	}
	var newest error
	for _, e := range slices.Backward(epochs) {
		err := verify(e)
		if err == nil {
			return e, nil
		} else if newest == nil {
			newest = err
		}
	}
	if len(epochs) > 1 {
		newest = fmt.Errorf("%w (that is in epoch %d, and it holds in no earlier epoch either)", newest, epochs[len(epochs)-1].Epoch())
	}
	return nil, newest
}

// follow keeps its latest result, as the proofs from one member bear the same links.
func (c *Cluster) follow(encoded []byte) ([]*Cluster, error) {
	if h := c.followed.Load(); h != nil && bytes.Equal(h.links, encoded) {
		return h.epochs, nil
	}
	links, err := epoch.DecodeLinks(encoded)
	if err != nil {
		return nil, err
	}
	latest, err := c.roster.Follow(links)
	if err != nil {
		return nil, err
	}
	epochs, err := eachAlone(latest.Epochs())
	if err == nil {
		c.followed.Store(&history{bytes.Clone(encoded), epochs})
	}
	return epochs, err
}

func eachAlone(rosters []*roster.Roster) ([]*Cluster, error) {
	epochs := make([]*Cluster, len(rosters))
	for i, r := range rosters {
		e, err := fromRoster(r)
		if err != nil {
			return nil, err
		}
		if e.oneEpoch, epochs[i] = true, e; i > 0 {
			epochs[i-1].end = r.Link
		}
	}
	return epochs, nil
}

// reached refuses a size that the log did not have in this epoch. Its keys may have leaked
// since, and must not vouch for the entries of later epochs.
func (c *Cluster) reached(size uint64) error {
	if c.end != nil && size > c.end.Size {
		return fmt.Errorf("epoch %d ended with %d entries, so its members cannot vouch for entry %d", c.Epoch(), c.end.Size, size)
	}
	return nil
}

// epochLinks reads the field that a proof has once its cluster has changed its members.
func epochLinks(o *textfile.Object) []byte {
	if !o.Has("epoch_links") {
		return nil
	}
	return o.Bytes("epoch_links")
}
