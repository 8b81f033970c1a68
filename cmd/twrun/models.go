package main

import (
	"github.com/twrun/twrun/models/phold"
)

// builtIn names the models that twrun carries.
var builtIn = []string{
	phold.Model.Name(),
}
