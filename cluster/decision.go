package cluster

import (
	"fmt"
	"math"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Decision is the claim that a cluster decided a question, with its proof. Its
// JSON is the body that GET /v1/decisions/{name} returns.
type Decision struct {
	Name        string `json:"name"`
	Value       bool   `json:"value"`
	Round       uint32 `json:"round"`
	Certificate []byte `json:"certificate"`
	// EpochLinks lead from the cluster's first members to the signers. They are empty
	// until the cluster changes its members.
	EpochLinks []byte `json:"epoch_links,omitempty"`
}

// UnmarshalJSON ignores unknown fields. It refuses a field that is missing,
// repeated, of another JSON type or in another letter case, since a reader could
// then see one value while another is checked. Called directly, it also takes a
// file with a byte-order mark or in UTF-16.
func (d *Decision) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := Decision{
		Name:        o.String("name"),
		Value:       o.Bool("value"),
		Round:       uint32(o.Uint("round", math.MaxUint32)),
		Certificate: o.Bytes("certificate"),
		EpochLinks:  epochLinks(o),
	}
	if o.Err() == nil {
		*d = parsed
	}
	return o.Err()
}

func parseObject(data []byte) (*textfile.Object, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	return textfile.ParseObject(text)
}

// Verify returns nil if the certificate proves that this cluster decided that
// value, for that name, in that round. Otherwise its error gives the reason.
func (c *Cluster) Verify(d Decision) error {
	if err := vote.CheckName(d.Name); err != nil {
		return fmt.Errorf("invalid decision: %w", err)
	}
	_, err := c.InEpoch(d.EpochLinks, func(e *Cluster) error {
		return e.rules.CheckCertificate(d.Certificate, vote.UserKey(d.Name), d.Value, d.Round)
	})
	return err
}
