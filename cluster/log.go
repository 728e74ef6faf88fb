package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Entry is the claim that a cluster's ordered log has some data at an index, with
// its proof. Its JSON is the body that GET /v1/log/proof returns. A ProvenEntry of
// the verdict or client package converts to it.
type Entry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
	Proof []byte `json:"proof"`
	// Author and Time are claimed as well, if they are set. StampProof proves both.
	Author     string    `json:"author,omitempty"`
	Time       time.Time `json:"time,omitzero"`
	StampProof []byte    `json:"stamp_proof,omitempty"`
	// EpochLinks lead from one epoch of the cluster to the next. There are none until
	// its members first change.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

// UnmarshalJSON is as strict as [Decision.UnmarshalJSON].
func (e *Entry) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := Entry{Index: o.Uint("index", proof.MaxSize), Data: o.Bytes("data"), Proof: o.Bytes("proof"), EpochLinks: epochLinks(o)}
	if o.Has("author") || o.Has("time") || o.Has("stamp_proof") {
		parsed.Author, parsed.StampProof = o.String("author"), o.Bytes("stamp_proof")
	}
	if o.Has("time") {
		text := o.String("time")
		if parsed.Time, err = time.Parse(time.RFC3339, text); o.Err() == nil && (err != nil || parsed.Time.IsZero()) {
			return fmt.Errorf(`"time" must be a time in RFC 3339, and is %s`, textfile.Quote(text))
		}
	}
	if o.Err() == nil {
		*e = parsed
	}
	return o.Err()
}

// VerifyEntry returns nil if the proof shows that this cluster's log has that data
// at that index, and with that author and time if the entry names them. Otherwise its
// error gives the reason. A caller that relies on the author checks that there is one.
func (c *Cluster) VerifyEntry(e Entry) error {
	_, err := c.InEpoch(e.EpochLinks, func(epoch *Cluster) error { return epoch.checkEntry(e) })
	if err != nil || e.Author == "" && e.Time.IsZero() && len(e.StampProof) == 0 {
		return err
	}
	return c.verifyStamp(e)
}

func (c *Cluster) checkEntry(e Entry) error {
	if err := proof.Check(c.rules, e.Index, e.Data, e.Proof); err != nil {
		return err
	}
	p, err := proof.Decode(e.Proof)
	return cmp.Or(err, c.reached(p.Size))
}

func (c *Cluster) verifyStamp(e Entry) error {
	if len(e.StampProof) == 0 {
		return errors.New("the entry names an author or a time, and has no proof of them")
	}
	p, err := proof.DecodeStampProof(e.StampProof)
	if err != nil {
		return err
	}
	var millis int64
	if !e.Time.IsZero() {
		if millis = e.Time.UnixMilli(); millis <= 0 || !time.UnixMilli(millis).Equal(e.Time) {
			return errors.New("the entry's time is none that a log gives: those are whole milliseconds after 1970")
		}
	}
	if _, err := c.InEpoch(e.EpochLinks, func(epoch *Cluster) error {
		return cmp.Or(p.Check(epoch.rules, e.Index, e.Data, millis), epoch.reached(e.Index))
	}); err != nil {
		return err
	}
	// The author may have left since, so any epoch may be the one that lists it.
	_, err = c.InEpoch(e.EpochLinks, func(epoch *Cluster) error {
		names, keys := epoch.roster.NamesAndKeys()
		switch i := slices.Index(keys, p.Author); {
		case i < 0:
			return errors.New("the entry's author is not a member")
		case names[i] != e.Author:
			return fmt.Errorf("the entry's author is the member that this cluster file calls %s, and not %s", textfile.Quote(names[i]), textfile.Quote(e.Author))
		}
		return nil
	})
	return err
}
