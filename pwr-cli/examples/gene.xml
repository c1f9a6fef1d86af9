<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="gene" name="A gene that represses itself, and is washed out at t = 60">
    <listOfFunctionDefinitions>
      <functionDefinition id="repressed">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar><ci>level</ci></bvar>
            <bvar><ci>half</ci></bvar>
            <apply><divide/>
              <cn>1</cn>
              <apply><plus/>
                <cn>1</cn>
                <apply><power/><apply><divide/><ci>level</ci><ci>half</ci></apply><cn type="integer">2</cn></apply>
              </apply>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfCompartments>
      <compartment id="cell" size="2" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="mRNA" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="protein" name="The repressor" compartment="cell" initialAmount="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k_copy" value="0.5" constant="true"/>
      <parameter id="k_read" value="0.2" constant="true"/>
      <parameter id="k_loss" value="0.02" constant="true"/>
      <parameter id="half" name="The level that halves transcription" value="10" constant="true"/>
      <parameter id="activity" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="activity">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply><ci>repressed</ci><ci>protein</ci><ci>half</ci></apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="transcription" reversible="false">
        <listOfProducts><speciesReference species="mRNA" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_copy</ci><ci>activity</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="translation" reversible="false">
        <listOfProducts><speciesReference species="protein" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_read</ci><ci>mRNA</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="decay" reversible="false">
        <listOfReactants><speciesReference species="mRNA" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k</ci><ci>mRNA</ci></apply>
          </math>
          <listOfLocalParameters><localParameter id="k" value="0.1"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="loss" reversible="false">
        <listOfReactants><speciesReference species="protein" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k_loss</ci><ci>protein</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="wash" useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><geq/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>60</cn></apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="protein">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply><divide/><ci>protein</ci><cn>10</cn></apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
