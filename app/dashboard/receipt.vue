<template><span hidden></span></template>
<script>
// Tells the server which scene this browser has drawn.
module.exports = {
  mounted() { this.confirm() },
  watch: { number() { this.confirm() } },
  methods: { confirm() { const number = this.number; setTimeout(() => this.received(number)) } },
}
</script>
