package bench

import (
	"encoding/xml"
	"errors"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/twrun/twrun/bench/internal/sweep"
	"github.com/twrun/twrun/internal/cli"
)

// checkPage checks that a page loads nothing, and that its drawings are well formed and have the given titles.
func checkPage(d desk, page string, titles ...string) {
	d.Helper()
	if link := regexp.MustCompile(`<script|src=|url\(|@import|href="[^d]|NaN|Inf\b`).FindString(page); link != "" {
		d.Errorf("the page has %q in it", link)
	}
	drawings := regexp.MustCompile(`(?s)<svg.*?</svg>`).FindAllString(page, -1)
	for _, svg := range drawings {
		for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
			_, err := decoder.Token()
			if errors.Is(err, io.EOF) {
				break
			}
			d.must(err)
		}
	}
	d.contains(strings.Join(drawings, ""), titles...)
}

func TestSweepReportHasEveryPlot(t *testing.T) {
	d := newDesk(t)
	d.start("twrun sweep ring --backend testbed --vary lps=1,2 --vary slope=auto,0,1e-6 --repeat 1 --out out").ends(0)
	checkPage(d, d.read("out/report.html"), "speed-up against LPs", "efficiency against LPs", "event rate by protocol", "time against slope", "rolling back")
}

var runPlots = []string{"GVT", "lead over GVT", "Rollbacks", "Slope", "Memory"}

func TestSamplesOfTheTestbed(t *testing.T) {
	d := newDesk(t)
	const line = "ring --backend testbed -n 10 --size 100 --work 1ms --end 50 --json"
	plain := decode[sweep.Output](d, d.start(line).ends(0).stdout.String())
	d.start(line + " --samples s.json").ends(0)
	file := decode[cli.Samples](d, d.read("s.json"))
	if sampled := decode[sweep.Output](d, string(file.Run)); sampled.VirtualSeconds != plain.VirtualSeconds || sampled.RolledBack != plain.RolledBack || plain.RolledBack == 0 {
		t.Errorf("sampling changed the run: %v s and %d rolled back, not %v and %d", sampled.VirtualSeconds, sampled.RolledBack, plain.VirtualSeconds, plain.RolledBack)
	}
	samples, led := file.Samples, false
	if len(samples) < 200 || len(samples) > 513 || !file.Simulated {
		t.Fatalf("%d samples, simulated: %v", len(samples), file.Simulated)
	}
	for i, s := range samples[1:] {
		if gap := s.Seconds - samples[i].Seconds; gap < 0 || gap > plain.VirtualSeconds/50 || s.GVT < samples[i].GVT {
			t.Errorf("sample %d is at %v s and GVT %v, after %v s and %v", i+1, s.Seconds, s.GVT, samples[i].Seconds, samples[i].GVT)
		}
		led = led || s.PerLP[9].Lead > 0
	}
	if last := samples[len(samples)-1]; !led || last.GVT != 50 || last.Seconds != plain.VirtualSeconds || last.PerLP[9].Committed != plain.PerLP[9].Committed {
		t.Errorf("LP 9 led: %v; the last sample: %+v", led, last)
	}
	d.start("twrun report s.json --out run.html").ends(0)
	checkPage(d, d.read("run.html"), append(runPlots, ">simulated ", "greatest of 10 LPs")...)
}

func TestSamplesOfFormat1(t *testing.T) {
	d := newDesk(t)
	samples, err := os.ReadFile("testdata/samples-format-1.json") // of phold -n 2 --entities 64 --end 300
	d.must(err)
	page, err := RunReport(samples)
	d.must(err)
	checkPage(d, string(page), append(runPlots, "LP 1", "rolling back")...)
	if d.contains(string(page), "49512fcf16f56b28", "eta on 2 LPs"); strings.Contains(string(page), "Legs") {
		t.Error("a run from before there were legs is shown with some")
	}
}

func TestReportOfSeveralLegsAfterACheckpoint(t *testing.T) {
	d := newDesk(t)
	const line = "ring --backend testbed --max-lps 4 --size 64 --work 1ms "
	d.result(line + "--checkpoint warm --end 2")
	r := d.result(line + "--from warm --samples s.json")
	d.start("twrun report s.json --out run.html").ends(0)
	page := d.read("run.html")
	checkPage(d, page, append(runPlots, "Each leg", "LP 3")...)
	if d.contains(page, "from time 2;", "the sequential engine", "4 LPs"); len(r.Legs) < 2 || r.RolledBack == 0 {
		t.Errorf("%d events were rolled back in the legs %+v", r.RolledBack, r.Legs)
	}
	for _, leg := range r.Legs {
		d.contains(page, leg.Reason)
	}
}

func TestReportOfAProgramsRun(t *testing.T) {
	d := newDesk(t)
	if d.start("ring --report run.html").ends(2, "use 'twrun run"); t.Failed() {
		return
	}
	d.write("offered", "")
	d.start("ring -n 2 --work 200us --report run.html --samples s.json").ends(0)
	checkPage(d, d.read("run.html"), append(runPlots, "LP 1")...)
	if samples := decode[cli.Samples](d, d.read("s.json")).Samples; len(samples) < 3 {
		t.Errorf("no sample between the start and the end: %+v", samples)
	}
	for _, flags := range []string{"--protocol sequential", "--end 0", "--backend testbed --end 0"} {
		d.start("ring --report run.html " + flags).ends(0)
		checkPage(d, d.read("run.html"), "GVT")
	}
	d.start("ring --report run.html --trip offered").ends(1)
	d.contains(d.read("run.html"), "tripped over offered")
}

func TestReportLosesNothing(t *testing.T) {
	d := newDesk(t)
	d.write("offered", "")
	d.write("mine", `{"format": 1}`)
	for line, says := range map[string]string{
		"ring --report mine --input ./mine":  "an input or another output",
		"ring --report new --output ./new":   "an input or another output",
		"ring --report mine --samples mine":  "an input or another output",
		"ring --report no/such/folder.html":  "cannot write no/such/folder.html",
		"ring --samples .":                   "is a directory",
		"ring --report mine --size 0":        "--size is 0",
		"twrun report mine --out ./mine":     "a file of its own",
		"twrun report mine --out other.html": "does not hold the samples",
		"twrun report .":                     "not the folder of a sweep",
	} {
		d.start(line).ends(2, says)
	}
	if d.read("mine") != `{"format": 1}` {
		t.Error("the file was changed")
	}
}
