package cluster

import "github.com/verdict-bft/verdict/internal/format/proof"

// Entry is the claim that a cluster's ordered log has some data at an index, with
// its proof. Its JSON is the body that GET /v1/log/proof returns. A ProvenEntry of
// the verdict or client package converts to it.
type Entry struct {
	Index uint64 `json:"index"`
	Data  []byte `json:"data"`
	Proof []byte `json:"proof"`
}

// UnmarshalJSON is as strict as [Decision.UnmarshalJSON].
func (e *Entry) UnmarshalJSON(data []byte) error {
	o, err := parseObject(data)
	if err != nil {
		return err
	}
	parsed := Entry{Index: o.Uint("index", proof.MaxSize), Data: o.Bytes("data"), Proof: o.Bytes("proof")}
	if o.Err() == nil {
		*e = parsed
	}
	return o.Err()
}

// VerifyEntry returns nil if the proof shows that this cluster's log has that data
// at that index. Otherwise its error gives the reason.
func (c *Cluster) VerifyEntry(e Entry) error {
	return proof.Check(c.rules, e.Index, e.Data, e.Proof)
}
