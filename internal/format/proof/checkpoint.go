package proof

import "github.com/verdict-bft/verdict/internal/format/vote"

// DecodeCheckpoint reads the checkpoint in an encoded proof, and checks that a quorum
// has signed it.
func DecodeCheckpoint(rules *vote.Rules, encoded []byte) (Checkpoint, error) {
	p, err := Decode(encoded)
	if err == nil {
		err = p.checkSignatures(rules)
	}
	if err != nil {
		return Checkpoint{}, err
	}
	return p.Checkpoint, nil
}
