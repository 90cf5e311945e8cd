<?xml version="1.0" encoding="UTF-8"?>
<instance>
  <presentation name="stored" maxConstraintArity="3" maximize="false" format="XCSP 2.1_FRODO"/>
  <agents nbAgents="3">
    <agent name="p"/>
    <agent name="q"/>
    <agent name="r"/>
  </agents>
  <domains nbDomains="1">
    <domain name="d0" nbValues="3">0..2</domain>
  </domains>
  <variables nbVariables="4">
    <variable name="a" domain="d0" agent="p"/>
    <variable name="b" domain="d0" agent="p"/>
    <variable name="c" domain="d0" agent="q"/>
    <variable name="d" domain="d0" agent="r"/>
  </variables>
  <relations nbRelations="4">
    <relation name="r0" arity="2" nbTuples="6" semantics="soft" defaultCost="infinity">1:1 0|2:0 1|2 0|4:0 2|2 1|5:1 2</relation>
    <relation name="r1" arity="2" nbTuples="7" semantics="soft" defaultCost="0">1:0 1|2 0|2:0 2|2 1|3:1 0|2 2|4:1 1</relation>
    <relation name="r2" arity="3" nbTuples="19" semantics="soft" defaultCost="3">1:0 0 0|0 0 2|0 2 0|0 2 2|1 1 1|2 1 0|2 1 2|2:0 0 1|0 2 1|1 0 0|1 0 2|1 2 0|1 2 2|2 1 1|4:0 1 1|1 1 0|1 1 2|2 0 1|2 2 1</relation>
    <relation name="r3" arity="1" nbTuples="2" semantics="soft" defaultCost="4">1:1|2:2</relation>
  </relations>
  <constraints nbConstraints="4">
    <constraint name="c0" arity="2" scope="a b" reference="r0"/>
    <constraint name="c1" arity="2" scope="b c" reference="r1"/>
    <constraint name="c2" arity="3" scope="a c d" reference="r2"/>
    <constraint name="c3" arity="1" scope="d" reference="r3"/>
  </constraints>
</instance>
