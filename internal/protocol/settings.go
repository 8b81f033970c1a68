package protocol

// Settings are the protocols' own flags. A zero field means its default.
type Settings struct{}
