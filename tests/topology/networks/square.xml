<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8.54</x><y>47.37</y></coordinates></node>
   <node id="Genève"><coordinates><x>6.14</x><y>46.2</y></coordinates></node>
   <node id="Milano"><coordinates><x>9.19</x><y>45.46</y></coordinates></node>
   <node id="München"><coordinates><x>11.58</x><y>48.14</y></coordinates></node>
  </nodes>
  <links>
   <link id="L0">
    <source>Zürich</source><target>Genève</target><routingCost>1</routingCost>
    <preInstalledModule><capacity>10000.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules>
   </link>
   <link id="L1">
    <source>Genève</source><target>Milano</target><routingCost>2</routingCost>
    <preInstalledModule><capacity>2500.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules>
   </link>
   <link id="L2">
    <source>Milano</source><target>München</target><routingCost>3</routingCost>
    <preInstalledModule><capacity>10000.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules>
   </link>
   <link id="L3">
    <source>München</source><target>Zürich</target><routingCost>4</routingCost>
    <preInstalledModule><capacity>40000.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>155.0</capacity></addModule></additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D0">
   <source>Zürich</source><target>Milano</target><demandValue>30.0</demandValue>
  </demand>
  <demand id="D3">
   <source>München</source><target>Genève</target><demandValue>12.5</demandValue>
  </demand>
 </demands>
</network>
