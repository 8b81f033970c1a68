<?xml version="1.0" encoding="ISO-8859-1"?>
<pnml>
  <net id="machines" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <definition name="failure" type="rate" expression="0.1"/>
    <place id="working">
      <initialMarking><value>Default,3</value></initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <place id="broken">
      <initialMarking><value>0</value></initialMarking>
    </place>
    <place id="bench">
      <initialMarking><value>Default,0</value></initialMarking>
    </place>
    <transition id="fail">
      <rate><value>failure</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
    </transition>
    <transition id="fetch">
      <rate><value>1.0</value></rate>
      <timed><value>false</value></timed>
      <priority><value>1</value></priority>
    </transition>
    <transition id="repair">
      <rate><value>0.5</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
    </transition>
    <arc id="a1" source="working" target="fail"><inscription><value>Default,1</value></inscription></arc>
    <arc id="a2" source="fail" target="broken"><inscription><value>1</value></inscription></arc>
    <arc id="a3" source="broken" target="fetch"><type value="normal"/></arc>
    <arc id="a4" source="bench" target="fetch"><inscription><value/></inscription><type value="inhibitor"/></arc>
    <arc id="a5" source="fetch" target="bench"/>
    <arc id="a6" source="bench" target="repair"/>
    <arc id="a7" source="repair" target="working"/>
  </net>
</pnml>
