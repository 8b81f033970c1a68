package released

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twrun/twrun/internal/cli"
)

const partitioned = "queueing --stations 9 --end 20 -n 3"

var tables = []string{"sweep/runs.csv", "sweep/summary.csv", "sweep/results.csv"}

// store has a release write its files, and keeps them with what it made of them. Only this machine's paths are replaced.
func store(t *testing.T, v version, folder string) {
	desk := v.desk(t)
	run(t, desk, 1, sweep)
	check(os.WriteFile(desk+"/report.json", run(t, desk, 0, "twrun report sweep --json"), 0o666))
	run(t, desk, 0, "twrun analyze "+partitioned+" --write-partition partition.txt")
	run(t, desk, 0, "twrun run "+partitioned+" --partition partition.txt --backend testbed --samples samples.json")
	paths := strings.NewReplacer(desk, "/study", v.source, "/twrun")
	check(os.MkdirAll(folder+"/sweep/runs", 0o777))
	for _, pattern := range []string{"*.json", "*.txt", "sweep/*.json", "sweep/*.csv", "sweep/runs/*.json"} {
		for _, path := range must(filepath.Glob(desk + "/" + pattern)) {
			check(os.WriteFile(folder+path[len(desk):], []byte(paths.Replace(string(must(os.ReadFile(path))))), 0o666))
		}
	}
}

// openStored requires today's code to find in a release's files every value that the release found.
func openStored(t *testing.T, v version, folder string) {
	desk := v.desk(t)
	check(os.CopyFS(desk, os.DirFS(folder)))
	stored := func(name string) []byte { return must(os.ReadFile(filepath.Join(folder, name))) }

	for _, table := range tables {
		check(os.Remove(filepath.Join(desk, table)))
	}
	values("", run(t, desk, 0, "twrun report sweep --json")).keep(t, folder+"/report.json", values("", stored("report.json")))
	for _, table := range tables {
		cells(must(os.ReadFile(filepath.Join(desk, table)))).keep(t, filepath.Join(folder, table), cells(stored(table)))
	}

	var samples cli.Samples
	check(json.Unmarshal(stored("samples.json"), &samples))
	values("", must(json.Marshal(samples))).keep(t, folder+"/samples.json", values("", stored("samples.json")))
	then := values("", samples.Run)
	digest := then[".digest"].value
	if page := run(t, desk, 0, "twrun report samples.json --out -"); !bytes.Contains(page, []byte(digest[1:len(digest)-1])) {
		t.Errorf("%s/samples.json: its page lacks the digest %s", folder, digest)
	}

	// The samples are of a run with the partition, so they tell what each LP had.
	placed := facts{}
	for lp := range 3 {
		for _, field := range []string{"entities", "committed"} {
			path := fmt.Sprintf(".per_lp[%d].%s", lp, field)
			placed[path] = then[path]
		}
	}
	now := run(t, desk, 0, "twrun run "+partitioned+" --partition partition.txt --backend testbed --json")
	values("", now).keep(t, folder+"/partition.txt", placed)
}

// cells returns a CSV table's, by row and heading.
func cells(table []byte) facts {
	f, rows := facts{}, must(csv.NewReader(bytes.NewReader(table)).ReadAll())
	for i, row := range rows[1:] {
		for column, cell := range row {
			f[fmt.Sprintf("%s in row %d", rows[0][column], i+1)] = fact{value: cell}
		}
	}
	return f
}
