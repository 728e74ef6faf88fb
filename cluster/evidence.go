package cluster

import (
	"fmt"
	"math"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Evidence is the claim that a member signed both yes and no in one round, with
// its proof. Its JSON is an item of "evidence" in the body of GET /v1/status.
type Evidence struct {
	Member int `json:"member"`
	// Name is the question's name. It is in hex if it is not UTF-8, and for an
	// instance of the ordered log.
	Name  string `json:"name"`
	Round uint32 `json:"round"`
	Proof []byte `json:"proof"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
	// Signer is the name that a status gives the signer, if that signed in an earlier epoch.
	// It is no part of the claim, so UnmarshalJSON leaves it empty.
	Signer string `json:"signer,omitempty"`
}

// UnmarshalJSON follows the rules of [Decision.UnmarshalJSON].
func (e *Evidence) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := Evidence{
		Member:     int(o.Uint("member", math.MaxUint16)),
		Name:       o.String("name"),
		Round:      uint32(o.Uint("round", math.MaxUint32)),
		Proof:      o.Bytes("proof"),
		EpochLinks: epochLinks(o),
	}
	if o.Err() == nil {
		*e = parsed
	}
	return o.Err()
}

// VerifyEvidence returns nil if the proof shows that member of this cluster
// signing both values, for that name, in that round. Otherwise its error gives
// the reason. The member's number is the one that it had in the epoch in which it signed.
func (c *Cluster) VerifyEvidence(e Evidence) error {
	_, err := c.InEpoch(e.EpochLinks, func(epoch *Cluster) error { return epoch.checkEvidence(e) })
	return err
}

func (c *Cluster) checkEvidence(e Evidence) error {
	conflict, err := c.rules.CheckEvidence(e.Proof)
	if err != nil {
		return err
	}
	name := conflict.Name()
	if conflict.Key == vote.UserKey(e.Name) {
		name = e.Name // a Go program may hold the bytes of a name that is not UTF-8
	}
	switch {
	case conflict.Member != e.Member:
		return fmt.Errorf("invalid evidence: it is against another member: %d, not %d", conflict.Member, e.Member)
	case name != e.Name:
		return fmt.Errorf("invalid evidence: it is for another instance: the name %q, not %q", name, e.Name)
	case conflict.Round != e.Round:
		return fmt.Errorf("invalid evidence: it is for another round: %d, not %d", conflict.Round, e.Round)
	}
	return nil
}
